"""The file of a standard's certificate, as it was attached."""

import unicodedata
from typing import NamedTuple

from calrec.base.errors import CalrecError, unknown
from calrec.lab.lab import Lab
from calrec.queries.lookup import find_equipment
from calrec.record.events.equipment import CertificateFileAttached, Certified, KeptFile
from calrec.record.store.kept_files import content_of


class Attachment(NamedTuple):
    number: str
    file: KeptFile
    content: bytes


def attachment(lab: Lab, standard: str, number: str | None = None) -> Attachment:
    """Without a number, that of the standard's latest certificate."""
    item, ledger = find_equipment(lab, standard), lab.ledger()
    subject = f"{item.kind}/{item.id}"
    certificates = (fact.payload.certificate for fact in ledger.current(subject, Certified))
    numbers = [each.number for each in sorted(certificates, key=lambda each: each.date)]
    if not numbers:
        raise CalrecError(f"No certificate is registered for {item.kind} {item.id!r}.")
    number = unicodedata.normalize("NFC", number).strip() if number else numbers[-1]
    if number not in numbers:
        raise unknown(f"certificate of {item.id},", number, numbers)
    for _, attached in ledger.current(subject, CertificateFileAttached):
        if attached.number == number:
            content = content_of(attached.file.sha256, lab.record.events)
            return Attachment(number, attached.file, content)
    raise CalrecError(
        f'Certificate {number} of {item.id} has no file. Give it one with file = "PATH" in the '
        "equipment file, and `calrec register`."
    )
