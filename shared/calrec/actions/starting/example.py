"""The tutorial's files: simulated equipment, and five logs of a thermometer whose truth is known."""

import datetime as dt
import tomllib
from pathlib import Path

from calrec.actions.starting.template import EQUIPMENT_FILE
from calrec.base.errors import CalrecError
from calrec.domain.equipment import Cell, Resistor
from calrec.simulation.runs import SimulatedThermometer, bridge_log, simulate_run

TRUTH = SimulatedThermometer(rtpw_ohm=25.5, a7=-1.5e-4, b7=-6e-6, c7=0)
_RESISTOR_OHM = 24.9999
_OFFSETS_MK = {"H2O-1": 0.0, "Sn-1": -0.3, "Zn-1": -1.2}  # The equipment file has zinc's wrong.
_START = dt.datetime(2025, 3, 3, 8, tzinfo=dt.UTC)
_CELL_OF_LOG = {
    "water-1.csv": "H2O-1",
    "zinc.csv": "Zn-1",
    "water-2.csv": "H2O-1",
    "tin.csv": "Sn-1",
    "water-3.csv": "H2O-1",
}


def require_empty(folder: Path) -> None:
    """Simulated files must neither replace a lab's own nor be taken for them."""
    if folder.is_dir() and any(folder.iterdir()):
        raise CalrecError(
            f"{folder.resolve()} is not empty. The example needs a new folder, as in "
            "`calrec init practice --example`."
        )


def write_example(folder: Path) -> list[str]:
    """Returns the names of the files."""
    equipment = Path(__file__).with_name("example.toml").read_text(encoding="utf-8")
    tables = tomllib.loads(equipment)
    for table in (*tables["resistor"], *tables["cell"]):
        del table["certificate"]
    resistor = Resistor(**tables["resistor"][0])
    cells = {table["id"]: Cell(**table) for table in tables["cell"]}
    files = {EQUIPMENT_FILE: equipment}
    for n, (name, cell) in enumerate(_CELL_OF_LOG.items()):
        start = _START + dt.timedelta(days=n)
        readings = simulate_run(
            TRUTH, cells[cell], resistor, _RESISTOR_OHM, start, seed=n, offset_mk=_OFFSETS_MK[cell]
        )
        files[name] = bridge_log(readings)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return list(files)
