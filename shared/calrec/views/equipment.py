"""A row for each piece of equipment as it is now registered."""

from collections.abc import Iterator

from calrec.record.events.equipment import REGISTERED, Certified
from calrec.record.ledger.ledger import Ledger
from calrec.views.view import LabView, Row, columns


def rows(ledger: Ledger) -> Iterator[Row]:
    for kind, event in REGISTERED.items():
        for name in sorted(ledger.names(kind)):
            item = ledger.get(kind, name, event).payload.item
            certified = ledger.current(f"{kind}/{name}", Certified)
            certificates = sorted((f.payload.certificate for f in certified), key=lambda c: c.date)
            yield {
                "kind": kind,
                "id": name,
                "model": item.model,
                "serial": item.serial,
                "details": item.model_dump(mode="json", exclude_defaults=True),
                "certificates": [
                    c.model_dump(mode="json", exclude_defaults=True) for c in certificates
                ],
            }


VIEW = LabView(
    "equipment", columns(VARCHAR="kind id model serial", JSON="details certificates"), rows
)
