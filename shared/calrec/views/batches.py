"""A row for each thermometer of each batch."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from calrec.views.view import LabView, ViewRow

if TYPE_CHECKING:
    from calrec.record.ledger.ledger import Ledger


class BatchRow(ViewRow):
    TABLE = "batches"
    batch: str
    calibration: str
    channel: str
    reference: str | None
    reference_channel: str | None


def rows(ledger: "Ledger") -> Iterator[BatchRow]:
    from calrec.record.events.batches import BatchListed

    for name in ledger.names("batch"):
        listed = ledger.get("batch", name, BatchListed).payload
        for member in listed.members:
            yield BatchRow(
                batch=name,
                calibration=member.calibration,
                channel=member.channel,
                reference=listed.reference,
                reference_channel=listed.reference_channel,
            )


VIEW = LabView(BatchRow, rows)
