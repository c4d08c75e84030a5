"""A row for each certificate, with how it stands against today's result."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from calrec.base.answers import Answer
from calrec.views.view import CalibrationView, State, ViewRow


class AcceptedCheck(Answer):
    check: str
    reason: str


class CertificateRow(ViewRow):
    TABLE = "certificates"
    number: str
    calibration: str
    thermometer: str
    customer: str | None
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


def rows(state: State) -> Iterator[CertificateRow]:
    from calrec.record.recording.issuance import issued_for
    from calrec.record.recording.standing import standing

    for issued in issued_for(state.ledger, state.calibration):
        then = state.results[issued.result]
        found = standing(state.ledger, state.plan, issued, then, state.result)
        yield CertificateRow(
            number=issued.number,
            calibration=issued.calibration,
            thermometer=issued.thermometer,
            customer=state.plan.job.customer,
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
        )


VIEW = CalibrationView(CertificateRow, rows)
