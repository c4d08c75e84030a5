"""The demo's batch: three simulated Pt100s in a bath, against a thermometer that it has certified."""

import datetime as dt
from pathlib import Path

from calrec.actions.batches.importing import drafts_of, plan_batch
from calrec.actions.batches.opening import open_batch
from calrec.lab.lab import Lab
from calrec.record.events.measurement import Job
from calrec.simulation.bath import SimulatedBath, SimulatedProbe, scanner_log
from calrec.simulation.runs import SimulatedThermometer
from calrec.tables.options import ReadOptions

BATCH = "DAY-1"
_PROBES = {"2": SimulatedProbe(100.012), "3": SimulatedProbe(99.968), "4": SimulatedProbe(100.095)}
_SHEET = (
    "channel,thermometer,role,kind,nominal_ohm,serial,customer\n1,SPRT-1,reference,,,,\n"
    + "".join(
        f"{channel},PT-{n},,industrial,100,SIM-010{n},Simulated customer B\n"
        for n, channel in enumerate(_PROBES, 1)
    )
)


def record_batch(lab: Lab, inputs: Path, reference: SimulatedThermometer) -> None:
    """It is left ready to be issued. Its two files stay in `inputs`."""

    def job_for(thermometer: str) -> Job:
        return Job(thermometer=thermometer, equation="cvd", tolerance_class="A")

    bath = SimulatedBath((0, 50, 100, 150), dwell_s=2400, ramp_k_per_min=4)
    start = dt.datetime(2026, 4, 13, 8, tzinfo=dt.UTC)
    (sheet := inputs / "sheet.csv").write_text(_SHEET, "utf-8")
    (log := inputs / "scanner.csv").write_text(
        scanner_log(bath, reference, _PROBES, start, 1), "utf-8"
    )
    open_batch(lab, BATCH, sheet, ReadOptions(), job_for, lab.identity.name)
    lab.submit(drafts_of(plan_batch(lab, BATCH, [log], "B1", "Bath-1", False, ReadOptions())))
