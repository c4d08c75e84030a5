"""A certificate from the events alone, for whatever leaves the lab."""

import unicodedata

from calrec.lab.lab import Lab
from calrec.record.events.decisions import CertificateIssued
from calrec.record.standing.standings import Standings
from calrec.views.certificates import CertificateRow, row_of


def find_issued(lab: Lab, number: str) -> CertificateIssued:
    number = unicodedata.normalize("NFC", number).strip()
    return lab.ledger().get("certificate", number, CertificateIssued).payload


def certificate_from_events(lab: Lab, number: str) -> CertificateRow:
    """The row that the views should have for it."""
    number, ledger = find_issued(lab, number).number, lab.ledger()
    return row_of(ledger, Standings(ledger, lab.record), number)
