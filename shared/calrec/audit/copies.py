"""What a record knows of certificates that somebody holds copies of."""

from collections.abc import Sequence

from msgspec.structs import replace

from calrec.audit.verify import KnownStatus, Verification
from calrec.certificates.content import Content
from calrec.lab.lab import Lab
from calrec.queries.lost import lost_certificates
from calrec.record.events.decisions import CertificateIssued
from calrec.record.ledger.ledger import Ledger
from calrec.record.standing.standings import Standings
from calrec.record.store.interface import Record
from calrec.record.store.kept_files import content_of


def statuses(record: Record, copies: Sequence[Content], until: int | None) -> list[KnownStatus]:
    """`unknown` unless the record holds a certificate that says exactly the same."""
    ledger = Ledger.of(record, until)
    standings = Standings(ledger, record)

    def status(copy: Content) -> KnownStatus:
        if not (issued := ledger.latest(f"certificate/{copy.number}", CertificateIssued)):
            note = "The record holds no certificate with that number."
        elif copy != Content.model_validate_json(
            content_of(issued.payload.documents["json"], record.events)
        ):
            note = "The certificate that the record holds under that number says something else."
        else:
            found = standings.of(copy.number)
            return KnownStatus(number=copy.number, status=found.status, note=found.note)
        return KnownStatus(number=copy.number, status="unknown", note=note)

    return [status(copy) for copy in copies]


def with_statuses(
    report: Verification, record: Record, copies: Sequence[Content], until: int | None = None
) -> Verification:
    """A withdrawn certificate is no fault of the record. One that it never issued is."""
    if not (report.ok and copies):
        return report
    report = replace(report, certificates=(found := statuses(record, copies, until)))
    for each in found:
        if each.status == "unknown":
            fault = f"{each.number} is not a certificate of this record. {each.note}"
            return replace(report, ok=False, position=None, fault=fault, cause="altered")
    return report


def with_losses(report: Verification, lab: Lab, copies: Sequence[Content]) -> Verification:
    """A certificate from lost events cannot fit the chain, and the record knows why."""
    lost = {} if report.ok else lost_certificates(lab)
    notes = [lost[copy.number] for copy in copies if copy.number in lost]
    return replace(report, fault=" ".join([*notes, str(report.fault)])) if notes else report
