"""What each bench is doing now."""

import dataclasses
import time

import numpy as np

from calrec.compute.plateaus import find_plateaus, resistances_ohm
from calrec.compute.plausibility import cell_t90_c, reference_function
from calrec.lab.lab import Lab, Row
from calrec.record.events.envelope import iso_time
from calrec.record.events.measurement import RunOpened, RunSetup
from calrec.record.ledger import derive
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.planning import plan

SILENT_S = 60.0  # or five of its own intervals, if that is longer
_RECENT = 60  # readings, for drift and noise while there is no plateau


def benches(lab: Lab, silent_s: float = SILENT_S, *, judge: bool = True) -> list[Row]:
    ledger = lab.ledger()
    latest: dict[str, tuple[int, str]] = {}
    for run in {*ledger.names("run"), *ledger.tallies}:
        opened = ledger.latest(f"run/{run}", RunOpened)
        bench = ledger.get("run", run, RunSetup).payload.bench if opened else run.rpartition("/")[0]
        tally = ledger.tallies.get(run)
        heard = max(opened.event.position if opened else 0, tally.last_position if tally else 0)
        latest[bench] = max(latest.get(bench, (0, "")), (heard, run))
    keys = ("run", "calibration", "thermometer", "cell", "readings", "heard_at", "quiet_s")
    blank = dict.fromkeys(
        (*keys, "current_ma", "resistance_ohm", "drift_mk_per_h", "noise_mk", "note")
    )
    return [
        {"bench": name, "status": "idle", **blank}
        | (_state(lab, ledger, *latest[name], silent_s, judge) if name in latest else {})
        for name in sorted(ledger.names("bench"))
    ]


def _state(lab: Lab, ledger: Ledger, position: int, name: str, silent_s: float, judge: bool) -> Row:
    [last] = lab.record.search(position, None, None, 1)
    now_us = (
        lab.record.search(lab.as_of, None, None, 1)[0].recorded_us
        if lab.as_of
        else time.time() * 1e6
    )
    tally = ledger.tallies.get(name)
    row: Row = {"run": name, "readings": tally.readings if tally else 0}
    row |= {
        "heard_at": iso_time(last.recorded_us),
        "quiet_s": max(now_us - last.recorded_us, 0) / 1e6,
    }
    if (setup := ledger.latest(f"run/{name}", RunSetup)) is None:
        note = "Its opening was refused or is still to come. See `calrec list refusals`."
        return row | {"status": "unopened", "note": note}
    whole = plan(ledger, setup.payload.calibration, only_run=name)
    [run] = whole.runs
    row |= {
        "calibration": whole.facts.id,
        "thermometer": whole.job.thermometer,
        "cell": run.facts.cell.id,
    }
    if run.ended:
        return row
    interval_s = (tally.last_us - tally.first_us) / 1e6 / max(tally.readings - 1, 1) if tally else 0
    silent = row["quiet_s"] > max(silent_s, min(5 * interval_s, 3600))
    row["status"] = "settling"
    if tally and judge:
        readings = derive.readings_of(lab.record, [run])[name]
        so_far = dataclasses.replace(run.facts, stated=tally.last_index + 1)
        found = find_plateaus(so_far, readings, whole.method)
        step = found.steps[-1] if found.steps else None
        recent = readings[readings["index"] >= (step.first if step else 0)][-_RECENT:]
        ohm = resistances_ohm(so_far, recent, whole.method)
        t90_c = found.temperature_c or cell_t90_c(so_far.cell) or 0.0
        mk_per_ohm = 1e3 / (so_far.thermometer.nominal_ohm * reference_function(t90_c)[1])
        row |= {
            "current_ma": float(recent["current_ma"][-1]),
            "note": step.reason if step else found.reason,
        }
        row |= {"resistance_ohm": float(ohm[-1]) if np.isfinite(ohm[-1]) else None}
        row |= _trend((recent["time_us"] - recent["time_us"][0]) / 3.6e9, ohm * mk_per_ohm)
        # A plateau that lies behind it, as at the end of a freeze, is not being settled now.
        if (
            step
            and step.plateau_last
            and step.last - step.plateau_last <= (step.last - step.first) / 10
        ):
            row |= {"status": "settled", "drift_mk_per_h": step.drift_mk_per_h}
            row["noise_mk"] = (step.scatter_ohm or 0.0) * mk_per_ohm
    return row | ({"status": "silent"} if silent else {})


def _trend(hours: np.ndarray, mk: np.ndarray) -> Row:
    if len(mk) < 3 or not np.isfinite(mk).all() or not np.ptp(hours):
        return {}
    slope = float(np.cov(hours, mk)[0, 1] / hours.var(ddof=1))
    # From successive differences, so that the transient is not counted as noise.
    changes = np.diff(mk)
    return {
        "drift_mk_per_h": slope,
        "noise_mk": float(np.median(np.abs(changes - np.median(changes)))) * 1.048,
    }
