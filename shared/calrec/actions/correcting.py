"""Corrections: new events that say what was wrong, who says so, and why.

Each gives False, or None, if the record already says that.
"""

import contextlib
from collections.abc import Container, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import TypeVar

from pydantic import ValidationError

from calrec.actions.registering import EquipmentChange, change_to
from calrec.base.answers import Answer
from calrec.base.errors import CalrecError, unknown
from calrec.base.model import Frozen
from calrec.base.readings import from_us
from calrec.base.spelling import respelled
from calrec.lab.lab import Lab, Progress
from calrec.queries.lookup import find_equipment
from calrec.queries.methods import parse_setting
from calrec.record.events.drafts import Draft
from calrec.record.events.equipment import Certified, EquipmentEvent, Registered
from calrec.record.events.measurement import (
    CalibrationCorrected,
    CalibrationEvent,
    RunClosed,
    RunCorrected,
    RunOpened,
    RunRestored,
    RunSetup,
    RunVoided,
)
from calrec.record.events.payload import Payload
from calrec.tables.toml_file import first_fault
from calrec.views.calibrations import CalibrationRow
from calrec.views.certificates import CertificateRow

M = TypeVar("M", bound=Frozen)


class AffectedCertificate(Answer):
    number: str
    customer: str | None
    status: str
    shift_mk: float | None
    note: str | None


@dataclass(frozen=True)
class SetupChanges:
    """What is right for a run. None leaves a field as it is."""

    calibration: str | None = None
    cell: str | None = None
    bench: str | None = None
    bridge: str | None = None
    resistor: str | None = None
    reference: str | None = None
    pressure_kpa: float | None = None
    u_pressure_kpa: float | None = None
    no_pressure: bool = False  # takes back the one that was stated


@contextlib.contextmanager
def affected_certificates(lab: Lab) -> Iterator[list[AffectedCertificate]]:
    """After the block, the list holds the certificates whose standing or customer it changed."""

    def standing() -> dict[str, tuple[AffectedCertificate, str | None]]:
        rows = lab.rows(CertificateRow)
        jobs = lab.rows(CalibrationRow) if rows else []
        customers = {job.calibration: job.customer for job in jobs}
        return {
            r.number: (
                AffectedCertificate(
                    number=r.number,
                    customer=r.customer,
                    status=r.status,
                    shift_mk=r.shift_mk,
                    note=r.note,
                ),
                customers.get(r.calibration),
            )
            for r in rows
        }

    before, changed = standing(), list[AffectedCertificate]()
    yield changed
    changed += [now[0] for number, now in standing().items() if now != before.get(number, now)]


def void_run(
    lab: Lab, run: str, spans: Sequence[str], by: str, reason: str, progress: Progress | None = None
) -> bool:
    """`spans` are such as "120" and "300-340"; with none, the whole run is void."""
    ledger = lab.ledger()
    ledger.get("run", run, RunSetup)
    closed = [fact.payload.readings - 1 for fact in ledger.facts(f"run/{run}", RunClosed)]
    end = max([*closed, ledger.tallies[run].last_index if run in ledger.tallies else -1])
    readings = []
    for span in (span for text in spans for span in text.split(",")):
        first, _, last = span.replace("–", "-").partition("-")
        try:
            readings.append((int(first), int(last or first)))
        except ValueError:
            raise CalrecError(f"Write readings as 120 or 300-340, not {span!r}.") from None
        if readings[-1][1] > end:
            raise CalrecError(f"Run {run!r} has readings 0 to {end} only.")
    return _record(
        lab, RunVoided(run=run, readings=tuple(readings), by=by, reason=reason), progress
    )


def unvoid_run(lab: Lab, run: str, by: str, reason: str, progress: Progress | None = None) -> bool:
    return _record(lab, RunRestored(run=run, by=by, reason=reason), progress)


def correct_run(
    lab: Lab,
    run: str,
    changes: SetupChanges,
    by: str,
    reason: str,
    progress: Progress | None = None,
) -> bool:
    ledger = lab.ledger()
    given = {key: value for key, value in asdict(changes).items() if value is not None}
    if given.pop("no_pressure"):
        given |= {"pressure_kpa": None, "u_pressure_kpa": None}
    if run in ledger.tallies and not ledger.latest(f"run/{run}", RunSetup):
        # Its bench's opening was refused, and its readings have been waiting for one.
        started_at = from_us(ledger.tallies[run].first_us)
        opening = {"run": run, "started_at": started_at, "bench": run.rpartition("/")[0]}
        return _record(lab, RunOpened.model_validate(opening | given), progress)
    setup = ledger.get("run", run, RunSetup).payload.model_dump(include=set(RunSetup.model_fields))
    return _record(lab, RunCorrected(**setup | given, by=by, reason=reason), progress)


def correct_calibration(
    lab: Lab,
    name: str,
    settings: Sequence[str],
    by: str,
    reason: str,
    progress: Progress | None = None,
) -> bool:
    """`settings` are such as "customer=Acme", for the fields of its job."""
    job = _changed(lab.ledger().get("calibration", name, CalibrationEvent).payload.job, settings)
    corrected = CalibrationCorrected(calibration=name, job=job, by=by, reason=reason)
    return _record(lab, corrected, progress)


def correct_equipment(
    lab: Lab,
    name: str,
    certificate: str | None,
    settings: Sequence[str],
    by: str,
    reason: str,
    progress: Progress | None = None,
) -> EquipmentChange | None:
    """Change its registered values or, given a number, those on that certificate of it."""
    item, ledger = find_equipment(lab, name), lab.ledger()
    corrected: EquipmentEvent
    if certificate is None:
        registered = ledger.get(item.kind, item.id, Registered).payload
        changed = _changed(registered.item, settings, ledger.names("cell"))
        corrected = type(registered)(item=changed, by=by, reason=reason)
    else:
        facts = ledger.current(f"{item.kind}/{item.id}", Certified)
        by_number = {fact.payload.certificate.number: fact.payload for fact in facts}
        if (old := by_number.get(certificate)) is None:
            raise unknown(f"certificate of {item.id},", certificate, by_number)
        right = _changed(old.certificate, settings)
        corrected = type(old)(standard=old.standard, certificate=right, by=by, reason=reason)
    change = change_to(ledger, corrected)
    return change if _record(lab, corrected, progress) else None


def _record(lab: Lab, correction: Payload, progress: Progress | None) -> bool:
    return bool(lab.submit([Draft(correction)], progress))


def _changed(model: M, settings: Sequence[str], cells: Container[str] = ()) -> M:
    values, fields = model.model_dump(), type(model).model_fields
    for setting in settings:
        key, value = parse_setting(setting)
        if key in ("id", "number"):
            raise CalrecError(
                f"The {key} identifies this item in the record, so it cannot be corrected."
            )
        is_text = key in fields and "str" in str(fields[key].annotation)
        typed = setting.partition("=")[2].strip()
        value = typed if is_text and isinstance(value, int | float) else value
        values |= respelled(type(model), {key: value}, cells)
    try:
        return type(model).model_validate(values)
    except ValidationError as error:
        raise CalrecError(f"--set: {first_fault(type(model), error)[1]}") from None
