"""Corrections: new events that say what was wrong, who says so, and why."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from pydantic import ValidationError

from calrec.base.errors import CalrecError, unknown
from calrec.base.model import Frozen
from calrec.base.readings import from_us
from calrec.lab.lab import Lab, Row
from calrec.queries.lookup import equipment
from calrec.queries.methods import parse_setting
from calrec.record.events.equipment import Certified, EquipmentEvent, Registered
from calrec.record.events.measurement import (
    CalibrationCorrected,
    CalibrationEvent,
    RunClosed,
    RunCorrected,
    RunOpened,
    RunSetup,
    RunVoided,
)
from calrec.tables.toml_file import first_fault

M = TypeVar("M", bound=Frozen)


@contextlib.contextmanager
def affected_certificates(lab: Lab) -> Iterator[list[Row]]:
    """After the block, the list holds the certificates whose standing it changed."""

    def standing() -> dict[str, Row]:
        keys = ("number", "customer", "status", "shift_mk", "note")
        return {
            row["number"]: {key: row[key] for key in keys} for row in lab.select("certificates")
        }

    before, changed = standing(), list[Row]()
    yield changed
    changed += [row for number, row in standing().items() if row != before.get(number, row)]


def voiding(lab: Lab, run: str, spans: Sequence[str], **decision: str) -> RunVoided:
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
    return RunVoided(run=run, readings=tuple(readings), **decision)


def run_correction(lab: Lab, run: str, changes: dict[str, str | None], **decision: str) -> RunSetup:
    ledger = lab.ledger()
    given: dict[str, Any] = {key: value for key, value in changes.items() if value is not None}
    if run in ledger.tallies and not ledger.latest(f"run/{run}", RunSetup):
        # Its bench's opening was refused, and its readings have been waiting for one.
        started_at = from_us(ledger.tallies[run].first_us)
        return RunOpened(
            run=run, started_at=started_at, **{"bench": run.rpartition("/")[0]} | given
        )
    setup = ledger.get("run", run, RunSetup).payload
    values = {name: getattr(setup, name) for name in RunSetup.model_fields}
    return RunCorrected(**values | given, **decision)


def job_correction(
    lab: Lab, name: str, settings: Sequence[str], **decision: str
) -> CalibrationCorrected:
    job = lab.ledger().get("calibration", name, CalibrationEvent).payload.job
    return CalibrationCorrected(calibration=name, job=_changed(job, settings), **decision)


def equipment_correction(
    lab: Lab, name: str, certificate: str | None, settings: Sequence[str], **decision: str
) -> EquipmentEvent:
    item, ledger = equipment(lab, name), lab.ledger()
    if certificate is None:
        registered = ledger.get(item["kind"], item["id"], Registered).payload
        return type(registered)(item=_changed(registered.item, settings), **decision)
    facts = ledger.current(f"{item['kind']}/{item['id']}", Certified)
    by_number = {fact.payload.certificate.number: fact.payload for fact in facts}
    if certificate not in by_number:
        raise unknown(f"certificate of {item['id']},", certificate, by_number)
    payload = by_number[certificate]
    return type(payload)(
        standard=payload.standard, certificate=_changed(payload.certificate, settings), **decision
    )


def _changed(model: M, settings: Sequence[str]) -> M:
    values: dict[str, Any] = model.model_dump()
    for setting in settings:
        key, value = parse_setting(setting)
        if key in ("id", "number"):
            raise CalrecError(f"The {key} names the thing, and cannot be corrected.")
        is_text = key in values and "str" in str(type(model).model_fields[key].annotation)
        typed = setting.partition("=")[2].strip()
        values[key] = typed if is_text and isinstance(value, int | float) else value
    try:
        return type(model).model_validate(values)
    except ValidationError as error:
        raise CalrecError(f"--set: {first_fault(type(model), error)[1]}") from None
