"""When a certificate may be issued, and which number it gets."""

from collections.abc import Sequence

from calrec.base.errors import CalrecError
from calrec.compute.calibration_result import Calibration
from calrec.domain.laboratory import DEFAULT_PREFIX, Laboratory
from calrec.record.events.decisions import Acceptance, CertificateIssued, CertificateWithdrawn
from calrec.record.events.equipment import LabRegistered
from calrec.record.ledger.derive import recorded_calibrations
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.planning import plan
from calrec.record.store.interface import Record


class ReasonMissing(CalrecError):
    """A signatory's decision that must be explained is not."""


def laboratory(ledger: Ledger) -> Laboratory | None:
    registered = ledger.latest(LabRegistered.SUBJECT, LabRegistered)
    return registered.payload.lab if registered else None


def next_number(ledger: Ledger) -> tuple[int, str]:
    """The count goes on when the prefix changes, so no number can come twice."""
    sequence, lab = len(ledger.names("certificate")) + 1, laboratory(ledger)
    return sequence, f"{lab.number_prefix if lab else DEFAULT_PREFIX}-{sequence:05d}"


def issued_for(ledger: Ledger, calibration: str) -> list[CertificateIssued]:
    facts = ledger.members(f"calibration/{calibration}", "certificate", CertificateIssued)
    return sorted((fact.payload for fact in facts), key=lambda issued: issued.sequence)


def in_force(ledger: Ledger, calibration: str) -> CertificateIssued | None:
    """Its latest certificate, unless that was withdrawn."""
    for issued in issued_for(ledger, calibration)[-1:]:
        if not ledger.latest(issued.subject, CertificateWithdrawn):
            return issued
    return None


def check_succession(ledger: Ledger, calibration: str, replaces: str | None) -> None:
    """A calibration has one certificate in force; a further one must replace it."""
    earlier = issued_for(ledger, calibration)
    if replaces is not None:
        if not earlier or earlier[-1].number != replaces:
            raise CalrecError(f"{replaces} is not the latest certificate of {calibration!r}.")
    elif earlier and not ledger.latest(earlier[-1].subject, CertificateWithdrawn):
        number = earlier[-1].number
        raise CalrecError(
            f"Calibration {calibration!r} already has certificate {number}. "
            f"To replace it: calrec certificate reissue {number}"
        )


def check_reasons(accepted: Sequence[Acceptance], replaces: str | None, reason: str | None) -> None:
    for acceptance in accepted:
        if not acceptance.reason.strip():
            raise ReasonMissing(f"Say why the failed check {acceptance.check!r} is accepted.")
    if replaces is not None and not (reason or "").strip():
        raise ReasonMissing(f"Say why {replaces} is replaced.")


def check_complete(calibration: str, result: Calibration) -> None:
    if result.gaps or result.scale is None:
        gaps = result.gaps or ("No sub-range or equation was asked for.",)
        causes = [flag.message for flag in result.flags if flag.check == "run_no_value"]
        raise CalrecError(f"{calibration!r} is not complete:" + _listed([*gaps, *causes]))
    if not result.scale.has_uncertainty:
        raise CalrecError(
            f"{calibration!r} has no uncertainty. Register a budget with the equipment; "
            f"missing are {', '.join(result.budget.missing)}."
        )


def check_result(calibration: str, result: Calibration, accepted: Sequence[Acceptance]) -> None:
    check_complete(calibration, result)
    failed = [flag for flag in result.flags if flag.status == "fail"]
    waived = {acceptance.check for acceptance in accepted}
    if blocking := [flag for flag in failed if flag.check not in waived]:
        options = " ".join(dict.fromkeys(f"--accept {flag.check}" for flag in failed))
        raise CalrecError(
            f"{calibration!r} fails a check:"
            + _listed([f"{flag.check}: {flag.message}" for flag in blocking])
            + f"\nMeasure again, or take responsibility with {options} --reason TEXT."
        )
    if needless := waived - {flag.check for flag in failed}:
        raise CalrecError(f"{calibration!r} has no failed check {min(needless)!r} to accept.")


def check_issue(payload: CertificateIssued, ledger: Ledger, record: Record) -> None:
    check_reasons(payload.accepted, payload.replaces, payload.reason)
    current = plan(ledger, payload.calibration)
    check_succession(ledger, payload.calibration, payload.replaces)
    if (payload.sequence, payload.number) != next_number(ledger):
        raise CalrecError(f"{payload.number} is not the next certificate number.")
    if payload.result != current.result_id or current.due(ledger.positions):
        raise CalrecError(f"The result of {payload.calibration!r} has changed. Review it again.")
    result = recorded_calibrations(record, [payload.result])[payload.result]
    check_result(payload.calibration, result, payload.accepted)
    if (
        payload.scale != (result.working_scale or result.scale)
        or payload.thermometer != current.job.thermometer
        or payload.calibrated_at != current.runs[-1].facts.started_at
        or record.head(payload.chain_position) != (payload.chain_position, payload.chain_hash)
        or any(f"file:{sha256}:0" not in ledger.positions for sha256 in payload.documents.values())
    ):
        raise CalrecError(f"{payload.number} does not agree with the record it cites.")


def _listed(lines: Sequence[str]) -> str:
    return "".join(f"\n  - {line}" for line in lines)
