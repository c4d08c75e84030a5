"""A calibration's anneals, as corrected."""

from calrec.domain.anneal import Anneal
from calrec.record.events.measurement import AnnealEvent
from calrec.record.ledger.ledger import Ledger


def anneals_of(ledger: Ledger, calibration: str) -> dict[int, Anneal]:
    """By number, in order of time, and without those that were voided."""
    facts = ledger.facts(f"calibration/{calibration}", AnnealEvent)
    latest = {fact.payload.number: fact.payload.anneal for fact in facts}
    standing = [(number, anneal) for number, anneal in latest.items() if anneal]
    return dict(sorted(standing, key=lambda each: each[1].started_at))
