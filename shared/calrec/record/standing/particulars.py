"""What a certificate prints beside its results: the customer, the item, the dates, the standards."""

import dataclasses
import datetime as dt
from collections.abc import Iterator
from typing import Literal

from pydantic import ConfigDict

from calrec.base.model import Frozen, Time
from calrec.compute.calibration_result import Calibration
from calrec.compute.facts import RunFacts
from calrec.domain.equipment import ResistorCertificate, StandardCertificate, Thermometer
from calrec.record.events.decisions import CertificateIssued
from calrec.record.events.measurement import Job
from calrec.record.ledger.dates import first_starts, last_starts, measured_starts
from calrec.record.ledger.plan import Plan
from calrec.record.store.interface import Record
from calrec.record.store.kept_files import content_of

_PRINTED_OF_ITEM = ("kind", "manufacturer", "model", "serial")


StandardKind = Literal["resistor", "cell", "reference thermometer", "bridge", "readout"]


class Standard(Frozen):
    kind: StandardKind
    id: str
    certificate: str | None = None
    issued_by: str | None = None  # None with a certificate is this lab
    date: dt.date | None = None

    def __str__(self) -> str:
        if self.certificate is None:
            return f"{self.kind} {self.id} with no certificate"
        issuer = self.issued_by or "this laboratory"
        return f"{self.kind} {self.id} under {self.certificate} of {self.date} from {issuer}"


class Particulars(Frozen):
    """These keys are read from a certificate's JSON, which has many more."""

    model_config = ConfigDict(extra="ignore")

    job: Job
    thermometer: Thermometer
    first_run_at: Time
    last_run_at: Time
    standards: tuple[Standard, ...]


def particulars_of(plan: Plan, result: Calibration) -> Particulars:
    """Those that a certificate of this result would have. It needs at least one run."""
    by_readout = {run.run for run in result.runs if run.ohms_from in ("readout", "both")}
    runs = counted_runs(plan, result)
    used = (each for run in runs for each in _standards(run, run.id in by_readout))
    starts = measured_starts(plan, result) or [run.started_at for run in plan.facts.runs]
    return Particulars(
        job=plan.job,
        thermometer=plan.facts.thermometer,
        first_run_at=starts[0],
        last_run_at=starts[-1],
        standards=tuple(dict.fromkeys(used)),
    )


def no_longer_true(printed: Particulars, plan: Plan, result: Calibration) -> Iterator[str]:
    """As `changed_particulars` from today's, but a printed date stands while it is a true one."""
    today = particulars_of(plan, result)
    if printed.first_run_at in first_starts(plan, result):
        today = today.model_copy(update={"first_run_at": printed.first_run_at})
    if printed.last_run_at in last_starts(plan, result):
        today = today.model_copy(update={"last_run_at": printed.last_run_at})
    return changed_particulars(printed, today)


def as_issued(record: Record, issued: CertificateIssued) -> Particulars:
    return Particulars.model_validate_json(content_of(issued.documents["json"], record.events))


def counted_runs(plan: Plan, result: Calibration) -> list[RunFacts]:
    """Without the bench's resistor, where no reading used it."""
    idle = {run.run for run in result.runs if run.ohms_from == "readout"}
    return [
        dataclasses.replace(run, resistor=None) if run.id in idle else run
        for run in plan.facts.runs
        if run.id in result.budget.runs
    ]


def resistor_certificate(run: RunFacts) -> ResistorCertificate | None:
    """The one in force on the day of the run."""
    day = run.started_at.date()
    return next((c for c in reversed(run.resistor_certificates) if c.date <= day), None)


def _standards(run: RunFacts, by_readout: bool) -> Iterator[Standard]:
    if by_readout or run.bridge_certificate:
        kind: StandardKind = "readout" if by_readout else "bridge"
        yield _standard(kind, run.bridge.id, run.bridge_certificate)
    if run.resistor:
        yield _standard("resistor", run.resistor.id, resistor_certificate(run))
    if reference := run.reference:
        yield Standard(
            kind="reference thermometer",
            id=reference.thermometer.id,
            certificate=reference.certificate,
            issued_by=reference.issued_by,
            date=reference.date,
        )
    elif run.cell.point != "bath":
        yield _standard("cell", run.cell.id, run.cell_certificate)


def _standard(kind: StandardKind, id: str, c: StandardCertificate | None) -> Standard:
    if c is None:
        return Standard(kind=kind, id=id)
    return Standard(kind=kind, id=id, certificate=c.number, issued_by=c.issued_by, date=c.date)


def changed_particulars(old: Particulars, new: Particulars) -> Iterator[str]:
    """A sentence for each difference."""
    pairs = [(key, getattr(old.job, key), value) for key, value in new.job]
    pairs += [
        (k, getattr(old.thermometer, k), getattr(new.thermometer, k)) for k in _PRINTED_OF_ITEM
    ]
    pairs += [
        ("start of the first run", old.first_run_at, new.first_run_at),
        ("start of the last run", old.last_run_at, new.last_run_at),
    ]
    for key, was, now in pairs:
        if was != now:
            name = {"measured_by": "operator"}.get(key, key.replace("_", " "))
            yield f"The {name} is {_shown(now)} in place of {_shown(was)}."
    if added := [each for each in new.standards if each not in old.standards]:
        yield f"The standards now include {_shown(tuple(added))}."
    if dropped := [each for each in old.standards if each not in new.standards]:
        yield f"They no longer include {_shown(tuple(dropped))}."


def _shown(value: object) -> str:
    if value in (None, ()):
        return "not stated"
    if isinstance(value, dt.datetime):
        return f"{value:%Y-%m-%d %H:%M} UTC"
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
