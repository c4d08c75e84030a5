"""A row for each piece of equipment as it is now registered."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from calrec.base.answers import JsonObject
from calrec.views.view import LabView, ViewRow

if TYPE_CHECKING:
    from calrec.record.ledger.ledger import Ledger


class EquipmentRow(ViewRow):
    TABLE = "equipment"
    kind: str
    id: str
    model: str | None
    serial: str | None
    # These two have the keys of the equipment file, which differ by kind.
    details: JsonObject
    certificates: list[JsonObject]  # oldest first


def rows(ledger: "Ledger") -> Iterator[EquipmentRow]:
    from calrec.record.events.equipment import REGISTERED, CertificateFileAttached, Certified

    for kind, event in REGISTERED.items():
        for name in sorted(ledger.names(kind)):
            item = ledger.get(kind, name, event).payload.item
            certified = ledger.current(f"{kind}/{name}", Certified)
            certificates = sorted((f.payload.certificate for f in certified), key=lambda c: c.date)
            files = {
                fact.payload.number: {"file": fact.payload.file.model_dump()}
                for fact in ledger.current(f"{kind}/{name}", CertificateFileAttached)
            }
            yield EquipmentRow(
                kind=kind,
                id=name,
                model=item.model,
                serial=item.serial,
                details=item.model_dump(mode="json", exclude_defaults=True),
                certificates=[
                    c.model_dump(mode="json", exclude_defaults=True) | files.get(c.number, {})
                    for c in certificates
                ],
            )


VIEW = LabView(EquipmentRow, rows)
