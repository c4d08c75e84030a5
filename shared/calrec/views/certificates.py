"""A row for each certificate, with how it stands against today's result."""

from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Literal

from calrec.base.answers import Answer
from calrec.views.view import CalibrationView, State, ViewRow

if TYPE_CHECKING:
    from calrec.record.ledger.ledger import Ledger
    from calrec.record.standing.standings import Standings


class AcceptedCheck(Answer):
    check: str
    reason: str


class ExpiredStandard(Answer):
    standard: str  # kind/id
    message: str


class CertificateRow(ViewRow):
    TABLE = "certificates"
    number: str
    calibration: str
    thermometer: str
    customer: str | None  # as printed
    by: str
    status: Literal["valid", "affected", "withdrawn", "replaced"]
    note: str | None
    replaces: str | None
    reason: str | None
    result: str  # the id of its calibration.computed event
    issued_at: datetime
    calibrated_at: datetime
    sequence: int
    shift_mk: float | None  # to today's result; None if the two cannot be compared
    accepted: list[AcceptedCheck]
    documents: dict[str, str]  # format → SHA-256
    enrolled_as: str | None  # who issued it, where that is not the name in `by`
    reviewed_by: str | None
    expired: list[ExpiredStandard]  # before they were used, by today's intervals
    agreed_interval_months: int | None  # as printed


def row_of(ledger: "Ledger", standings: "Standings", number: str) -> CertificateRow:
    from calrec.record.events.decisions import CalibrationReviewed, CertificateIssued
    from calrec.record.recording.issuance import enrolled_as

    event, issued = ledger.get("certificate", number, CertificateIssued)
    found, reviews = standings.of(number), f"review/{issued.calibration}"
    reviewers = {fact.id: fact.payload.by for fact in ledger.facts(reviews, CalibrationReviewed)}
    return CertificateRow(
        number=issued.number,
        calibration=issued.calibration,
        thermometer=issued.thermometer,
        customer=found.printed.job.customer,
        by=issued.by,
        status=found.status,
        note=found.note,
        replaces=issued.replaces,
        reason=issued.reason,
        result=issued.result,
        issued_at=issued.issued_at,
        calibrated_at=issued.calibrated_at,
        sequence=issued.sequence,
        shift_mk=found.shift_mk,
        accepted=[AcceptedCheck(check=a.check, reason=a.reason) for a in issued.accepted],
        documents=issued.documents,
        enrolled_as=enrolled_as(issued.by, event.sender),
        reviewed_by=reviewers.get(issued.review or ""),
        expired=[
            ExpiredStandard(standard=each.standard, message=each.message)
            for each in found.doubts
            if each.kind == "expired" and not each.through
        ],
        agreed_interval_months=found.printed.job.agreed_interval_months,
    )


def rows(state: State) -> Iterator[CertificateRow]:
    from calrec.record.ledger.certificates import issued_for

    for issued in issued_for(state.ledger, state.calibration):
        yield row_of(state.ledger, state.standings, issued.number)


VIEW = CalibrationView(CertificateRow, rows)
