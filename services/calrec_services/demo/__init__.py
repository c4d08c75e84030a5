"""A lab to explore: three simulated benches, a simulated bath, and the measurements of three papers."""

import datetime as dt
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from calrec import published
from calrec.actions.issuing import issue
from calrec.actions.new_lab import create_lab
from calrec.actions.registering import register
from calrec.base.errors import CalrecError
from calrec.base.readings import Readings, as_mappings, from_us
from calrec.bench import Bench
from calrec.record.events.drafts import Draft
from calrec.record.events.equipment import (
    CellCertified,
    CellRegistered,
    ResistorCertified,
    ResistorRegistered,
)
from calrec.record.events.measurement import CalibrationOpened, Job
from calrec.record.ledger.ledger import Ledger
from calrec.simulation.runs import SimulatedThermometer, simulate_run
from calrec.site.folder import Folder
from calrec_services.demo.bath_day import record_batch
from calrec_services.session import open_lab

EQUIPMENT = Path(__file__).with_name("equipment.toml")
_MARK = "DEMO"


@dataclass(frozen=True)
class _Calibration:
    id: str
    bench: int  # with the thermometer of the same number
    start: str
    subranges: tuple[int, ...]
    points: str
    truth: SimulatedThermometer
    zinc_error_mk: float = 0.0


_ALL = "Al Zn Sn In Hg Ar"
_CALIBRATIONS = (
    _Calibration("CAL-1", 1, "2025-03-03", (4, 7), _ALL, SimulatedThermometer(25.51230)),
    _Calibration("CAL-2", 1, "2026-03-02", (4, 7), _ALL, SimulatedThermometer(25.51236, -1.51e-4)),
    _Calibration("CAL-3", 2, "2026-03-09", (5, 8), "Zn Sn Ga Hg", SimulatedThermometer(25.47815)),
    _Calibration("CAL-4", 3, "2026-03-16", (8,), "Zn Sn In Ga", SimulatedThermometer(25.55402), 30),
)


def build(path: Path, tell: Callable[[str], None]) -> None:
    _clear(path)
    create_lab(path, "UTC")
    (path / _MARK).write_text(
        "`calrec demo` made this lab, and replaces it when run again.\n", "utf-8"
    )
    inputs = shutil.ignore_patterns("*.py", "__pycache__")
    shutil.copytree(published.FOLDER, path / "input", ignore=inputs)
    shutil.copy(EQUIPMENT, path / "input")
    with open_lab(path) as lab:
        register(lab, EQUIPMENT, lab.identity.name)
        lab.submit([Draft(_opened(each)) for each in _CALIBRATIONS])
        tell("Three simulated benches are publishing readings over the bus.")
        with ThreadPoolExecutor() as benches:
            list(benches.map(partial(_measure, path, lab.ledger()), (1, 2, 3)))
        tell("Importing the measurements of three papers.")
        published.record_papers(lab)
        for name in ("CAL-1", "CAL-2", "CAL-3"):
            issue(lab, name, "Head of the demo lab")
        tell("Importing a simulated bath of Pt100s as a batch.")
        record_batch(lab, path / "input", _CALIBRATIONS[1].truth)


def _clear(path: Path) -> None:
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    if not (path / _MARK).is_file():
        raise CalrecError(f"{path} exists and is not a demo lab. Name a new folder.")
    folder = Folder(path, lab="demo")
    if (lock := folder.try_lock(folder.events)) is None:
        raise CalrecError(f"The demo lab in {path} is in use. Stop `calrec up` first.")
    lock.release()
    shutil.rmtree(path)


def _opened(each: _Calibration) -> CalibrationOpened:
    customer = f"Simulated customer {'ABC'[each.bench - 1]}"
    job = Job(thermometer=f"SPRT-{each.bench}", subranges=each.subranges, customer=customer)
    return CalibrationOpened(calibration=each.id, job=job)


def _runs(ledger: Ledger, bench: int) -> Iterator[tuple[str, str, str, Readings]]:
    resistor = ledger.get("resistor", f"RS-{bench}", ResistorRegistered).payload.item
    value_ohm = ledger.get("resistor", resistor.id, ResistorCertified).payload.certificate.value_ohm
    for seed, each in enumerate(_CALIBRATIONS):
        points = ["H2O", *(p for point in each.points.split() for p in (point, "H2O"))]
        for n, point in enumerate(points if each.bench == bench else ()):
            cell = ledger.get("cell", f"{point}-1", CellRegistered).payload.item
            offset_mk = ledger.get("cell", cell.id, CellCertified).payload.certificate.offset_mk
            offset_mk += each.zinc_error_mk if point == "Zn" else 0.0
            start = dt.datetime.fromisoformat(f"{each.start}T08:00Z") + dt.timedelta(hours=5 * n)
            readings = simulate_run(
                each.truth, cell, resistor, value_ohm, start, 100 * seed + n, offset_mk=offset_mk
            )
            yield f"{each.id}-{n + 1:02d}", each.id, cell.id, readings


def _measure(path: Path, ledger: Ledger, number: int) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Bench(path, f"B{number}", outbox=Path(scratch, "outbox")) as bench,
    ):
        for name, calibration, cell, readings in _runs(ledger, number):
            started_at = from_us(readings["time_us"][0])
            with bench.open_run(calibration, cell, name=name, started_at=started_at) as run:
                run.send_many(as_mappings(readings))
        if not bench.flush(120) or bench.refusals:
            raise CalrecError(f"Bench {bench.name} could not deliver. {bench.refusals}")
