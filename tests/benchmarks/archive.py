"""A seeded, simulated archive: 20 benches, and calibrations of 7 runs and 10,000 readings."""

import io
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.csv

from calrec.actions.imports.planning import prepare
from calrec.actions.imports.runs_in_log import Destination
from calrec.base.identity import Identity
from calrec.base.readings import from_us
from calrec.domain.equipment import Cell, Resistor
from calrec.queries.lookup import find_calibration
from calrec.record.events.drafts import Draft, encode, reading_drafts
from calrec.record.events.measurement import CalibrationOpened, Job, RunClosed, RunOpened
from calrec.record.recording.recorder import Recorder, Submission
from calrec.record.store.store import Store
from calrec.simulation.runs import SimulatedThermometer, simulate_run
from calrec.tables.options import ReadOptions
from calrec_services.session import open_lab
from labs import Cli

BENCHES, THERMOMETERS, READINGS = 20, 200, 10_000
POINTS = ("H2O", "Al", "H2O", "Zn", "H2O", "Sn", "H2O")
FILES_AT_ONCE = 20
RESISTOR = Resistor(id="R", nominal_ohm=25, alpha_ppm_per_k=2.0)
START = datetime(2016, 1, 4, tzinfo=UTC)


def _equipment():
    paper = 'issued_by = "Simulated laboratory", number = "{0}", date = {0}-01-01'
    history = ", ".join(
        f"{{ {paper.format(y)}, value_ohm = 25.0, u_ohm = 5e-6 }}" for y in range(2016, 2027)
    )
    text = ""
    for n in range(50):  # the further ones only send live readings
        text += f'[[bridge]]\nid = "BR{n}"\nlinearity_ppm = 0.1\ncurrent_tolerance_percent = 1\n'
        text += f'[[resistor]]\nid = "RS{n}"\nnominal_ohm = 25\nalpha_ppm_per_k = 2\n'
        text += f"certificate = [{history}]\n"
        text += f'[[bench]]\nid = "B{n}"\nbridge = "BR{n}"\nresistor = "RS{n}"\n'
    for point in dict.fromkeys(POINTS):
        text += f'[[cell]]\nid = "{point}"\npoint = "{point}"\nimmersion_depth_m = 0.2\n'
        text += f"certificate = [{{ {paper.format(2016)}, offset_mk = 0, u_mk = 0.3 }}]\n"
    return text + "".join(
        f'[[thermometer]]\nid = "T{n}"\nkind = "sprt"\nnominal_ohm = 25.5\n'
        for n in range(THERMOMETERS)
    )


def new_lab(path, calibrations):
    cli = Cli(path / "lab")
    cli.run("init", cli.path)
    cli.register(_equipment())
    jobs = (Job(thermometer=f"T{n % THERMOMETERS}", subranges=(7,)) for n in range(calibrations))
    with open_lab(cli.path) as lab:
        lab.submit(
            [Draft(CalibrationOpened(calibration=f"C{n}", job=job)) for n, job in enumerate(jobs)]
        )
    return cli


def simulate(point, start, seed, count, **options):
    cell = Cell(id=point, point=point, immersion_depth_m=0.2)
    steps = (count - 2 * (3 * count // 10), 3 * count // 10)
    return simulate_run(
        SimulatedThermometer(),
        cell,
        RESISTOR,
        25.0,
        start,
        seed,
        readings_per_step=steps,
        **options,
    )


def runs(number):
    for n, point in enumerate(POINTS):
        count = READINGS // len(POINTS) + (n < READINGS % len(POINTS))
        start = START + timedelta(days=3.6 * number, hours=5 * n)
        yield point, simulate(point, start.replace(microsecond=0), 7 * number + n, count)


def write_csv(path, stays):
    """As a logger would, with a column for the cell."""
    readings = np.concatenate([rows for _, rows in stays])
    table = {
        "time": np.strings.add(
            np.datetime_as_string(readings["time_us"].astype("M8[us]"), "s"), "Z"
        ),
        "cell": np.repeat([point for point, _ in stays], [len(rows) for _, rows in stays]),
        "current_mA": readings["current_ma"].round(5),
        "ratio": readings["ratio"].round(9),
        "resistor_temp_C": readings["resistor_temp_c"].round(3),
    }
    plain = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(pa.table(table), body := io.BytesIO(), plain)
    path.write_bytes(",".join(table).encode() + b"\n" + body.getvalue())
    return path


def imported(path, calibrations):
    """The lab, and the seconds from its files to queryable results."""
    cli, seconds = new_lab(path, calibrations), 0.0
    with cli.running(), open_lab(cli.path) as lab:
        for first in range(0, calibrations, FILES_AT_ONCE):
            numbers = range(first, min(first + FILES_AT_ONCE, calibrations))
            files = {n: write_csv(path / f"{n - first}.csv", list(runs(n))) for n in numbers}
            began, drafts = time.perf_counter(), []
            for n, file in files.items():
                drafts += prepare(
                    lab, [file], Destination(f"C{n}", f"B{n % BENCHES}"), ReadOptions()
                ).drafts
            lab.submit(drafts)
            assert find_calibration(lab, f"C{first}").status == "ready"
            seconds += time.perf_counter() - began
    cli.issue("C0")
    return cli, seconds


def captured(path, calibrations):
    """The same readings, one a message and the benches in turn. They skip the bus, to save time."""
    cli = new_lab(path, calibrations)
    store = Store(cli.path / "events.duckdb")
    recorder = Recorder(store)

    def messages(number):
        bench = f"B{number % BENCHES}"
        for n, (point, readings) in enumerate(runs(number)):
            run, start = f"{bench}/{number}-{n}", from_us(readings["time_us"][0])
            opened = RunOpened(
                run=run, calibration=f"C{number}", bench=bench, cell=point, started_at=start
            )
            closed = RunClosed(run=run, readings=len(readings))
            for draft in (Draft(opened), *reading_drafts(run, readings, 1), Draft(closed)):
                yield Submission(Identity("bench", bench), encode([draft]))

    for first in range(0, calibrations, BENCHES):
        batch = []
        for turn in zip(
            *map(messages, range(first, min(first + BENCHES, calibrations))), strict=True
        ):
            batch += turn
            if len(batch) >= 2000:
                recorder.record(batch)
                batch = []
        recorder.record(batch)
    store.close()
    cli.issue("C0")
    return cli
