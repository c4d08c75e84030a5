"""The same work done by other software, timed in the same run."""

import sys
import time
import uuid

import duckdb
import numpy as np
from eventsourcing.application import Application
from eventsourcing.domain import Aggregate, event

from calrec.metrology.scale import Scale

_COLUMNS = ("time_us", "current_ma", "ratio", "resistor_temp_c")


class Run(Aggregate):
    @event("Captured")
    def capture(self, time_us, current_ma, ratio, resistor_temp_c):
        pass


def eventsourcing_rates(path, readings, block):
    """Readings a second saved and read back on SQLite, `block` of them in an event.

    Single readings are saved 1,000 at a time. SQLite's default, synchronous FULL, syncs each save.
    """
    database = path / f"{uuid.uuid4().hex}.sqlite"
    application = Application(
        env={"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": str(database)}
    )
    columns = [readings[name].tolist() for name in _COLUMNS]
    began = time.perf_counter()
    run = Run()
    for start in range(0, len(readings), block):
        run.capture(*(c[start] if block == 1 else c[start : start + block] for c in columns))
        if (start + block) % 1000 == 0:
            application.save(run)
    application.save(run)
    saved = time.perf_counter()
    events = sum(1 for _ in application.events.get(run.id))
    read = time.perf_counter()
    assert events == 1 + len(range(0, len(readings), block))
    return len(readings) / (saved - began), len(readings) / (read - saved)


def bare_scan_seconds(lab):
    """What a replay cannot do without: each reading's run, index, time and three values."""
    began = time.perf_counter()
    with duckdb.connect(str(lab / "events.duckdb"), read_only=True) as database:
        database.execute(
            f'SELECT position, "index", {", ".join(_COLUMNS)} FROM readings'
        ).fetchnumpy()
    return time.perf_counter() - began


def conversion_rates():
    """Resistances a second into t90: ours for a million, ptcal's for a sample."""
    sys.path.append(f"{sys.prefix}/peers")  # see the Makefile
    from ptcal import PtSensor

    sys.path.pop()
    ohm = np.random.default_rng(0).uniform(25.6, 85, 1_000_000)
    scale = Scale.from_coefficients({"a7": -1.5e-4, "b7": -6e-6, "c7": 7e-7}, rtpw_ohm=25.5)
    began = time.perf_counter()
    t90_c = scale.t90_c(ohm)
    ours = len(ohm) / (time.perf_counter() - began)
    sensor, sample = (
        PtSensor("T", "ITS90", R_TPW=25.5, a7=-1.5e-4, b7=-6e-6, c7=7e-7),
        ohm[:20_000].tolist(),
    )
    began = time.perf_counter()
    theirs = [sensor.get_temperature(value) for value in sample]
    rate = len(sample) / (time.perf_counter() - began)
    assert np.abs(t90_c[: len(sample)] - theirs).max() < 0.05  # It is doing the same job.
    return ours, rate
