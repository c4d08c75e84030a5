"""When a certificate may be issued."""

from collections.abc import Sequence

from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.base.readings import from_us
from calrec.compute.calibration_result import Calibration
from calrec.record.events.decisions import (
    Acceptance,
    CertificateIssued,
    CertificateWithdrawn,
    Doubt,
)
from calrec.record.ledger.certificates import issued_for, next_number
from calrec.record.ledger.dates import last_starts
from calrec.record.ledger.derive import recorded_calibrations
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.ledger.planning import plan
from calrec.record.recording.reviews import required_review
from calrec.record.standing.expiry import flagged_as
from calrec.record.standing.standings import DATING_TOLERANCE, TRACEABILITY, Standings
from calrec.record.store.interface import Record


class ReasonMissing(CalrecError):
    """A signatory's decision that must be explained is not."""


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


def blocking_gaps(current: Plan, result: Calibration, doubts: Sequence[Doubt]) -> list[Doubt]:
    """An expiry that already fails a check of its own is accepted under that name instead."""
    blocks = current.method.issuing.trace_gap == "block"
    return [each for each in doubts if blocks and flagged_as(each, result) != "fail"]


def check_result(
    current: Plan, result: Calibration, doubts: Sequence[Doubt], accepted: Sequence[Acceptance]
) -> None:
    calibration = current.facts.id
    check_complete(calibration, result)
    failed = [(flag.check, flag.message) for flag in result.flags if flag.status == "fail"]
    required = failed + [
        (TRACEABILITY, gap.message) for gap in blocking_gaps(current, result, doubts)
    ]
    waived = {acceptance.check for acceptance in accepted}
    if blocking := [f"{check}: {message}" for check, message in required if check not in waived]:
        options = " ".join(dict.fromkeys(f"--accept {check}" for check, _ in required))
        mend = "Measure again" if failed else "Put the standard's certificate right"
        raise CalrecError(
            f"{calibration!r} fails a check:{_listed(blocking)}\n"
            f"{mend}, or take responsibility with {options} --reason TEXT."
        )
    if needless := waived - {check for check, _ in failed} - ({TRACEABILITY} if doubts else set()):
        raise CalrecError(f"{calibration!r} has no failed check {min(needless)!r} to accept.")


def enrolled_as(by: str, sender: Identity) -> str | None:
    """The name to print beside `by`. The holder of the lab's folder is not enrolled."""
    return sender.name if sender.role != "owner" and sender.name != by else None


def check_issue(
    payload: CertificateIssued, ledger: Ledger, record: Record, sender: Identity, now_us: int
) -> None:
    check_reasons(payload.accepted, payload.replaces, payload.reason)
    current = plan(ledger, payload.calibration)
    check_succession(ledger, payload.calibration, payload.replaces)
    if (payload.sequence, payload.number) != next_number(ledger):
        raise CalrecError(f"{payload.number} is not the next certificate number.")
    if payload.result != current.result_id or current.due(ledger.positions):
        raise CalrecError(f"The result of {payload.calibration!r} has changed. Review it again.")
    if abs(payload.issued_at - from_us(now_us)) > DATING_TOLERANCE:
        raise CalrecError(
            f"{payload.number} is dated {payload.issued_at:%Y-%m-%d %H:%M}, but the recorder's "
            f"clock says {from_us(now_us):%Y-%m-%d %H:%M} UTC. Issue it again."
        )
    result = recorded_calibrations(record, [payload.result])[payload.result]
    check_complete(payload.calibration, result)
    doubts = Standings(ledger, record).doubts(current, result)
    if len(doubts) != len(payload.doubts) or not all(map(Doubt.same_as, doubts, payload.doubts)):
        raise CalrecError(f"The trace of {payload.calibration!r} has changed. Review it again.")
    check_result(current, result, doubts, payload.accepted)
    review = required_review(ledger, current)
    if payload.review != (review and review.id):
        raise CalrecError(f"{payload.number} does not name the latest review. Issue it again.")
    if payload.enrolled_as != enrolled_as(payload.by, sender):
        raise CalrecError(f"{payload.number} must show that it is {sender.name} who issues it.")
    if (
        payload.scale != (result.working_scale or result.scale)
        or payload.thermometer != current.job.thermometer
        or payload.calibrated_at not in last_starts(current, result)
        or record.head(payload.chain_position) != (payload.chain_position, payload.chain_hash)
        or any(f"file:{sha256}:0" not in ledger.positions for sha256 in payload.documents.values())
    ):
        raise CalrecError(f"{payload.number} does not agree with the record it cites.")


def _listed(lines: Sequence[str]) -> str:
    return "".join(f"\n  - {line}" for line in lines)
