"""What the ledger knows of certificates: their numbers, their succession and the lab's details."""

from calrec.domain.laboratory import DEFAULT_PREFIX, Laboratory
from calrec.record.events.custody import LabRestored
from calrec.record.events.decisions import CertificateIssued, CertificateWithdrawn
from calrec.record.events.equipment import LabRegistered
from calrec.record.ledger.ledger import NEVER, Ledger


def laboratory(ledger: Ledger, until: int = NEVER) -> Laboratory | None:
    facts = ledger.facts(LabRegistered.SUBJECT, LabRegistered)
    return next((f.payload.lab for f in reversed(facts) if f.event.position <= until), None)


def last_issued(ledger: Ledger) -> CertificateIssued | None:
    numbers = ledger.names("certificate")
    return ledger.get("certificate", numbers[-1], CertificateIssued).payload if numbers else None


def next_number(ledger: Ledger) -> tuple[int, str]:
    """The count goes on when the prefix changes, and past numbers that a restored record lacks."""
    restorations = [fact.payload for fact in ledger.facts(LabRestored.SUBJECT, LabRestored)]
    stated = [each.last_sequence for each in restorations if each.last_sequence is not None]
    used = [*stated[-1:], *(lost.sequence for each in restorations for lost in each.lost)]
    last, lab = last_issued(ledger), laboratory(ledger)
    sequence = max([last.sequence if last else 0, *used]) + 1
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


def void_predecessor(ledger: Ledger, calibration: str) -> str | None:
    """Its latest certificate, if that was withdrawn or was lost in a restore."""
    known = {each.sequence: each.number for each in issued_for(ledger, calibration)}
    for fact in ledger.facts(LabRestored.SUBJECT, LabRestored):
        known |= {e.sequence: e.number for e in fact.payload.lost if e.calibration == calibration}
    current = in_force(ledger, calibration)
    return None if not known or (current and current.sequence == max(known)) else known[max(known)]


def with_dependants(ledger: Ledger, calibrations: set[str]) -> set[str]:
    """With the calibrations whose reference thermometers they certified, however indirectly."""
    found, waiting = set(calibrations), list(calibrations)
    while waiting:
        for issued in issued_for(ledger, waiting.pop()):
            further = ledger.users(f"reference/{issued.thermometer}") - found
            found |= further
            waiting += further
    return found
