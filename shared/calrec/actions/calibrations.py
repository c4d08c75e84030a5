"""Opening a calibration, and closing a run that its bench left open."""

from calrec.base.answers import Answer
from calrec.lab.lab import Lab
from calrec.record.events.drafts import Draft
from calrec.record.events.measurement import CalibrationOpened, Job, RunClosed, RunOpened


class OpenedCalibration(Answer):
    calibration: str
    added: bool  # False if it was already open for the same job


def open_calibration(lab: Lab, calibration: str, job: Job) -> OpenedCalibration:
    job = job.model_copy(update={"subranges": tuple(sorted(set(job.subranges)))})
    opened = CalibrationOpened(calibration=calibration, job=job)
    added = lab.submit([Draft(opened)])
    return OpenedCalibration(calibration=opened.calibration, added=bool(added))


def close_run(lab: Lab, run: str) -> None:
    """With the readings that have arrived."""
    ledger = lab.ledger()
    ledger.get("run", run, RunOpened)
    readings = ledger.tallies[run].last_index + 1 if run in ledger.tallies else 0
    if not ledger.latest(f"run/{run}", RunClosed):
        lab.submit([Draft(RunClosed(run=run, readings=readings))])
