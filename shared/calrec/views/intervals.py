"""A row for each piece of equipment for which something can fall due, or that is retired."""

import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING

from calrec.views.view import LabView, ViewRow

if TYPE_CHECKING:
    from calrec.record.ledger.ledger import Ledger


class IntervalRow(ViewRow):
    TABLE = "intervals"
    kind: str
    id: str
    retired: bool
    interval_years: float | None
    check_interval_days: int | None
    certificate: str | None  # its latest from another lab
    certified_on: dt.date | None
    valid_until: dt.date | None


def rows(ledger: "Ledger") -> Iterator[IntervalRow]:
    from calrec.record.events.equipment import CERTIFIED, Certified, Registered

    for kind in CERTIFIED:
        for name in sorted(ledger.names(kind)):
            item = ledger.get(kind, name, Registered).payload.item
            facts = ledger.current(f"{kind}/{name}", Certified)
            certificates = sorted((f.payload.certificate for f in facts), key=lambda c: c.date)
            latest = certificates[-1] if certificates else None
            years = getattr(item, "interval_years", None)
            if kind == "resistor" and latest:
                years = years or ledger.method().parameters.resistor.interval_years
            days = getattr(item, "check_interval_days", None)
            if latest or years or days or item.retired:
                yield IntervalRow(
                    kind=kind,
                    id=name,
                    retired=item.retired,
                    interval_years=years,
                    check_interval_days=days,
                    certificate=latest.number if latest else None,
                    certified_on=latest.date if latest else None,
                    valid_until=latest.valid_until if latest else None,
                )


VIEW = LabView(IntervalRow, rows)
