"""Issuing a certificate."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal

from calrec.actions.certificate_changes import changes
from calrec.base.errors import CalrecError
from calrec.base.version import __version__
from calrec.certificates.content import Content, Standard
from calrec.certificates.issued import issued_content
from calrec.certificates.stated_figures import state
from calrec.compute.calibration_result import Calibration
from calrec.domain.equipment import StandardCertificate
from calrec.lab.lab import Lab, Progress, Refused
from calrec.queries.lookup import find_certificate
from calrec.record.events.decisions import Acceptance, CertificateIssued, CertificateWithdrawn
from calrec.record.events.drafts import Draft
from calrec.record.ledger.derive import recorded_calibrations
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.ledger.planning import plan
from calrec.record.recording.issuance import (
    check_complete,
    check_reasons,
    check_result,
    check_succession,
    laboratory,
    next_number,
)
from calrec.record.store.kept_files import keep

if TYPE_CHECKING:
    from calrec.certificates.signing.key import SigningKey


def issue(
    lab: Lab,
    calibration: str,
    by: str,
    accept: Sequence[str] = (),
    reason: str | None = None,
    key: "SigningKey | None" = None,
) -> Content:
    """`accept` names failed checks for which `by` takes responsibility, and `reason` says why."""
    return _issue(lab, calibration, by, _acceptances(accept, reason), None, None, key)


def reissue(
    lab: Lab,
    number: str,
    by: str,
    reason: str,
    accept: Sequence[str] = (),
    key: "SigningKey | None" = None,
) -> Content:
    """Replace a certificate by one of today's result."""
    old = find_certificate(lab, number)
    return _issue(lab, old.calibration, by, _acceptances(accept, reason), old.number, reason, key)


def withdraw(lab: Lab, number: str, by: str, reason: str, progress: Progress | None = None) -> bool:
    """False if it already was."""
    withdrawn = CertificateWithdrawn(number=number, by=by, reason=reason)
    return bool(lab.submit([Draft(withdrawn)], progress))


def _acceptances(checks: Sequence[str], reason: str | None) -> tuple[Acceptance, ...]:
    return tuple(Acceptance(check=check, reason=reason or "") for check in dict.fromkeys(checks))


def _issue(
    lab: Lab,
    calibration: str,
    by: str,
    accepted: tuple[Acceptance, ...],
    replaces: str | None,
    reason: str | None,
    key: "SigningKey | None",
) -> Content:
    """The documents carry their number, so they are made again if another signatory takes it."""
    from calrec.certificates.documents import render, to_be_signed  # they need typst and lxml

    lab.require_role(CertificateIssued)
    check_reasons(accepted, replaces, reason)
    ledger, current, result = _settled(lab, calibration)
    while True:
        check_result(calibration, result, accepted)
        check_succession(ledger, calibration, replaces)
        sequence, number = next_number(ledger)
        content = _content(lab, ledger, current, result, number, by, accepted, replaces, reason)
        if replaces:
            old = find_certificate(lab, replaces).documents
            listed = tuple(changes(ledger, issued_content(lab, replaces), content))
            update = {"changes": listed, "replaces_sha256": old.get("dcc", old["json"])}
            content = content.model_copy(update=update)
        content = to_be_signed(content, key)
        documents = render(content, lab.record, key)
        try:
            lab.submit(_drafts(content, sequence, documents, ledger.positions))
        except Refused:
            if next_number(lab.ledger()) == (sequence, number):
                raise
        else:
            return content


def draft(lab: Lab, calibration: str) -> tuple[Content, bytes]:
    """A PDF for review, with no number. A failed check is printed, and is no obstacle."""
    from calrec.certificates.documents import render_draft

    ledger, current, result = _settled(lab, calibration)
    check_complete(calibration, result)
    content = _content(lab, ledger, current, result, number="", by="")
    return content, render_draft(content, lab.record)


def _settled(lab: Lab, calibration: str) -> tuple[Ledger, Plan, Calibration]:
    lab.settle([calibration])
    ledger = lab.ledger()
    current = plan(ledger, calibration)
    if current.due(ledger.positions):
        raise CalrecError(f"New data for {calibration!r} is coming in. Review it, then try again.")
    result = recorded_calibrations(lab.record, [current.result_id])[current.result_id]
    return ledger, current, result


def _content(
    lab: Lab,
    ledger: Ledger,
    current: Plan,
    result: Calibration,
    number: str,
    by: str,
    accepted: tuple[Acceptance, ...] = (),
    replaces: str | None = None,
    reason: str | None = None,
) -> Content:
    head, details = lab.record.head(ledger.position), laboratory(ledger)
    kinds = (None, current.facts.thermometer.kind)
    cmcs = [cmc for cmc in details.cmc if cmc.kind in kinds] if details else []
    bath_runs = {run.id for run in current.facts.runs if run.cell.point == "bath"}
    return Content(
        number=number,
        by=by,
        accepted=accepted,
        replaces=replaces,
        reason=reason,
        calibration=current.facts.id,
        issued_at=datetime.now(UTC).replace(microsecond=0),
        first_run_at=current.runs[0].facts.started_at,
        last_run_at=current.runs[-1].facts.started_at,
        job=current.job,
        thermometer=current.facts.thermometer,
        result=result,
        standards=tuple(dict.fromkeys(_standards(current, result))),
        method=current.method_name,
        software=__version__,
        result_event=current.result_id,
        chain_position=head.position,
        chain_hash=head.hash,
        lab=details,
        timezone=lab.timezone or "UTC",
        figures=state(result, cmcs, bath_runs),
    )


def _drafts(
    content: Content, sequence: int, documents: dict[str, bytes], recorded: dict[str, int]
) -> list[Draft]:
    kept = {format: keep(document, recorded) for format, document in documents.items()}
    issued = CertificateIssued(
        sequence=sequence,
        thermometer=content.thermometer.id,
        result=content.result_event,
        calibrated_at=content.last_run_at,
        scale=content.result.working_scale or content.result.scale,
        documents={format: sha256 for format, (sha256, _) in kept.items()},
        number=content.number,
        calibration=content.calibration,
        by=content.by,
        issued_at=content.issued_at,
        accepted=content.accepted,
        replaces=content.replaces,
        reason=content.reason,
        chain_position=content.chain_position,
        chain_hash=content.chain_hash,
    )
    return [*(draft for _, drafts in kept.values() for draft in drafts), Draft(issued)]


def _standards(current: Plan, result: Calibration) -> Iterator[Standard]:
    for run in (run for run in current.facts.runs if run.id in result.budget.runs):
        if run.resistor:
            day = run.started_at.date()
            valid = [c for c in run.resistor_certificates if c.date <= day]
            yield _standard("resistor", run.resistor.id, valid[-1] if valid else None)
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


def _standard(
    kind: Literal["resistor", "cell"], id: str, c: StandardCertificate | None
) -> Standard:
    if c is None:
        return Standard(kind=kind, id=id)
    return Standard(kind=kind, id=id, certificate=c.number, issued_by=c.issued_by, date=c.date)
