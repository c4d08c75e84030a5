"""A certificate from the events alone, for whatever leaves the lab."""

import unicodedata

from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab
from calrec.queries.lost import explained
from calrec.record.events.decisions import CertificateIssued
from calrec.record.standing.standings import Standings
from calrec.views.certificates import CertificateRow, row_of


def find_issued(lab: Lab, number: str) -> CertificateIssued:
    number = unicodedata.normalize("NFC", number).strip()
    ledger = lab.ledger()
    try:
        return ledger.get("certificate", number, CertificateIssued).payload
    except CalrecError as error:
        raise explained(lab, number, error) from None


def certificate_from_events(lab: Lab, number: str) -> CertificateRow:
    """The row that the views should have for it."""
    number, ledger = find_issued(lab, number).number, lab.ledger()
    return row_of(ledger, Standings(ledger, lab.record), number)
