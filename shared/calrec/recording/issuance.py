"""When a certificate may be issued, and which number it gets."""

from collections.abc import Sequence

from calrec.certificates.laboratory import DEFAULT_PREFIX, Laboratory
from calrec.compute.calibration_result import Calibration
from calrec.errors import CalrecError
from calrec.events.decisions import Acceptance, CertificateIssued, CertificateWithdrawn
from calrec.events.equipment import LabRegistered
from calrec.ledger.derive import recorded_calibrations
from calrec.ledger.ledger import Ledger
from calrec.ledger.plan import plan
from calrec.store.record import Record


def laboratory(ledger: Ledger) -> Laboratory | None:
    registered = ledger.latest(LabRegistered.SUBJECT, LabRegistered)
    return registered.says.lab if registered else None


def next_number(ledger: Ledger) -> tuple[int, str]:
    """The count goes on when the prefix changes, so no number can come twice."""
    sequence, lab = len(ledger.names("certificate")) + 1, laboratory(ledger)
    return sequence, f"{lab.number_prefix if lab else DEFAULT_PREFIX}-{sequence:05d}"


def issued_for(ledger: Ledger, calibration: str) -> list[CertificateIssued]:
    facts = ledger.members(f"calibration/{calibration}", "certificate", CertificateIssued)
    return sorted((fact.says for fact in facts), key=lambda issued: issued.sequence)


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


def check_complete(calibration: str, result: Calibration) -> None:
    if result.gaps or result.scale is None:
        gaps = result.gaps or ("No sub-range or equation was asked for.",)
        raise CalrecError(f"{calibration!r} is not complete:" + _listed(gaps))
    if not result.scale.has_uncertainty:
        raise CalrecError(
            f"{calibration!r} has no uncertainty. Register a budget with the equipment; "
            f"missing are {', '.join(result.budget.missing)}."
        )


def check_result(calibration: str, result: Calibration, accepted: Sequence[Acceptance]) -> None:
    check_complete(calibration, result)
    failed = [flag for flag in result.flags if flag.status == "fail"]
    waived = {acceptance.check for acceptance in accepted if acceptance.reason.strip()}
    if blocking := [flag for flag in failed if flag.check not in waived]:
        options = " ".join(dict.fromkeys(f"--accept {flag.check}" for flag in failed))
        raise CalrecError(
            f"{calibration!r} fails a check:"
            + _listed([f"{flag.check}: {flag.message}" for flag in blocking])
            + f"\nMeasure again, or take responsibility with {options} --reason TEXT."
        )
    if needless := waived - {flag.check for flag in failed}:
        raise CalrecError(f"{calibration!r} has no failed check {min(needless)!r} to accept.")


def check_issue(says: CertificateIssued, ledger: Ledger, record: Record) -> None:
    current = plan(ledger, says.calibration)
    check_succession(ledger, says.calibration, says.replaces)
    if (says.sequence, says.number) != next_number(ledger):
        raise CalrecError(f"{says.number} is not the next certificate number.")
    if says.result != current.result_id or current.due(ledger):
        raise CalrecError(f"The result of {says.calibration!r} has changed. Review it again.")
    result = recorded_calibrations(record, [says.result])[says.result]
    check_result(says.calibration, result, says.accepted)
    if (
        says.scale != (result.working_scale or result.scale)
        or says.thermometer != current.job.thermometer
        or says.calibrated_at != current.runs[-1].facts.started_at
        or record.head(says.chain_position) != (says.chain_position, says.chain_hash)
        or any(f"file:{sha256}:0" not in ledger.positions for sha256 in says.documents.values())
    ):
        raise CalrecError(f"{says.number} does not agree with the record it cites.")


def _listed(lines: Sequence[str]) -> str:
    return "".join(f"\n  - {line}" for line in lines)
