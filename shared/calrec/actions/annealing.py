"""Recording an anneal, and correcting one."""

import datetime as dt
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.base.model import explain
from calrec.domain.anneal import Anneal
from calrec.lab.lab import Lab, Progress
from calrec.record.events.drafts import Draft
from calrec.record.events.measurement import AnnealCorrected, AnnealRecorded
from calrec.record.ledger.anneals import anneals_of


class RecordedAnneal(Answer):
    calibration: str
    number: int
    added: bool  # False if the record already had it


def record_anneal(
    lab: Lab, calibration: str, start: str, temperature_c: float, duration_h: float
) -> RecordedAnneal:
    anneal, ledger = _anneal(None, lab, start, temperature_c, duration_h), lab.ledger()
    for number, known in anneals_of(ledger, calibration).items():
        if known == anneal:
            return RecordedAnneal(calibration=calibration, number=number, added=False)
    number = len(ledger.facts(f"calibration/{calibration}", AnnealRecorded)) + 1
    lab.submit([Draft(AnnealRecorded(calibration=calibration, number=number, anneal=anneal))])
    return RecordedAnneal(calibration=calibration, number=number, added=True)


def correct_anneal(
    lab: Lab,
    calibration: str,
    number: int,
    start: str | None,
    temperature_c: float | None,
    duration_h: float | None,
    by: str,
    reason: str,
    progress: Progress | None = None,
) -> bool:
    """None leaves a value as it is."""
    if (old := anneals_of(lab.ledger(), calibration).get(number)) is None:
        raise CalrecError(
            f"{calibration!r} has no anneal {number}. `calrec calibration show` lists its anneals."
        )
    anneal = _anneal(old, lab, start, temperature_c, duration_h)
    right = AnnealCorrected(
        calibration=calibration, number=number, anneal=anneal, by=by, reason=reason
    )
    return bool(lab.submit([Draft(right)], progress))


def void_anneal(
    lab: Lab, calibration: str, number: int, by: str, reason: str, progress: Progress | None = None
) -> bool:
    void = AnnealCorrected(calibration=calibration, number=number, by=by, reason=reason)
    return bool(lab.submit([Draft(void)], progress))


def _anneal(
    old: Anneal | None,
    lab: Lab,
    start: str | None,
    temperature_c: float | None,
    duration_h: float | None,
) -> Anneal:
    given = {
        "started_at": None if start is None else _time(start, lab),
        "temperature_c": temperature_c,
        "duration_h": duration_h,
    }
    try:
        return Anneal.model_validate(
            dict(old or ()) | {key: value for key, value in given.items() if value is not None}
        )
    except ValidationError as error:
        raise CalrecError(f"That is no anneal: {explain(error)}") from None


def _time(text: str, lab: Lab) -> dt.datetime:
    """The hour decides which runs count, so neither it nor its zone is ever assumed."""
    try:
        time = dt.datetime.fromisoformat(text.strip()) if ":" in text[10:] else None
    except ValueError:
        time = None
    if time is None:
        raise CalrecError(f"--start {text}: give a date and a time, such as 2026-03-02T14:00.")
    if time.tzinfo is None:
        time = time.replace(tzinfo=ZoneInfo(lab.timezone)) if lab.timezone else time
        if time.tzinfo is None or time.utcoffset() != time.replace(fold=1).utcoffset():
            raise CalrecError(
                f"--start {text}: add its offset from UTC, such as +01:00 or Z. Only in a lab with a "
                "`timezone` in its calrec.toml can that be left out."
            )
    if time > lab.now() + dt.timedelta(days=1):
        raise CalrecError(f"--start {text} lies in the future. Record an anneal once it has begun.")
    return time
