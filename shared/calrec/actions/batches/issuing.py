"""Reviewing and certifying the calibrations of a batch. A probe that fails stops no other."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from calrec.actions import issuing, reviewing
from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.base.files import replacing
from calrec.bus.client import Unavailable
from calrec.certificates.content import SUFFIXES
from calrec.certificates.issued import document, issued_content
from calrec.lab.lab import Lab, Progress
from calrec.queries.certificates import certificate_from_events
from calrec.record.events.batches import BatchListed
from calrec.record.events.decisions import CalibrationReviewed, CertificateIssued
from calrec.record.events.measurement import CalibrationEvent
from calrec.record.ledger.certificates import in_force
from calrec.record.recording.issuance import ReasonMissing
from calrec.record.standing.standings import TRACEABILITY, Standings

if TYPE_CHECKING:
    from calrec.certificates.signing.key import SigningKey


class ProbeCertificate(Answer):
    calibration: str
    thermometer: str
    number: str | None = None
    new: bool = False  # False if an earlier command had issued it
    verdict: str | None = None  # of IEC 60751, as printed
    reason: str | None = None  # why it has no number


class ProbeReview(Answer):
    calibration: str
    thermometer: str
    reason: str | None  # why it was not reviewed


def review_batch(lab: Lab, name: str, by: str, note: str | None) -> list[ProbeReview]:
    lab.require_role(CalibrationReviewed)
    return [
        ProbeReview(
            calibration=calibration,
            thermometer=thermometer,
            reason=_fault(lambda: reviewing.review(lab, calibration, by, note)),  # noqa: B023
        )
        for calibration, thermometer in _members(lab, name)
    ]


def issue_batch(
    lab: Lab,
    name: str,
    by: str,
    accept: Sequence[str],
    reason: str | None,
    key: "SigningKey | None",
    progress: Progress | None = None,
) -> list[ProbeCertificate]:
    """`accept` applies to each probe that fails such a check. Given again, it issues the rest."""
    lab.require_role(CertificateIssued)
    if accept and not (reason or "").strip():
        raise ReasonMissing(f"Say why the failed check {accept[0]!r} is accepted.")

    def issue(calibration: str) -> None:
        ledger, current, result = issuing.settled_result(lab, calibration)
        failed = {flag.check for flag in result.flags if flag.status == "fail"}
        if current.runs and Standings(ledger, lab.record).doubts(current, result):
            failed.add(TRACEABILITY)
        issuing.issue(lab, calibration, by, [c for c in accept if c in failed], reason, key)

    done, members = [], _members(lab, name)
    for calibration, thermometer in members:
        new = in_force(lab.ledger(), calibration) is None
        fault = _fault(lambda: issue(calibration)) if new else None  # noqa: B023
        issued = in_force(lab.ledger(), calibration)
        if (
            issued
            and not new
            and (row := certificate_from_events(lab, issued.number)).status != "valid"
        ):
            fault = f"{row.number} is {row.status}. {row.note} Next: calrec certificate reissue {row.number}"
        if fault or issued is None:
            done.append(
                ProbeCertificate(calibration=calibration, thermometer=thermometer, reason=fault)
            )
        else:
            done.append(
                ProbeCertificate(
                    calibration=calibration,
                    thermometer=thermometer,
                    number=issued.number,
                    new=new,
                    verdict=issued_content(lab, issued.number).stated.verdict,
                )
            )
        if progress:
            progress(len(done), len(members))
    return done


def write_documents(lab: Lab, numbers: Sequence[str], folder: Path) -> None:
    for number in numbers:
        for format, suffix in SUFFIXES.items():
            with replacing(folder / f"{number}{suffix}") as file:
                file.write(document(lab, number, format))


def _members(lab: Lab, name: str) -> list[tuple[str, str]]:
    ledger = lab.ledger()
    return [
        (name, ledger.get("calibration", name, CalibrationEvent).payload.job.thermometer)
        for name in (m.calibration for m in ledger.get("batch", name, BatchListed).payload.members)
    ]


def _fault(action: Callable[[], object]) -> str | None:
    try:
        action()
    except Unavailable:  # no fault of this probe's, and its outcome is not known
        raise
    except CalrecError as error:
        return str(error)
    return None
