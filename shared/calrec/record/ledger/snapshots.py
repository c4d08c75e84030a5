"""Keeping the ledger's snapshot near the end of the record, and checking it against the events."""

import contextlib

import duckdb

from calrec.base.errors import CalrecError
from calrec.record.ledger.ledger import NEVER, Ledger
from calrec.record.store.interface import Record, all_digests
from calrec.record.store.store import Store

LEAST_EVENTS = 100  # Fewer than these are read again in less time than it takes to save them.


def advance_snapshot(store: Store) -> None:
    """A record that cannot be read is reported by whoever needs it, and not by its cache."""
    with contextlib.suppress(CalrecError, ValueError, LookupError, duckdb.Error):
        if store.snapshot and store.head().position - store.snapshot.position >= LEAST_EVENTS:
            ledger = Ledger.resumed(lambda: store)
            after = ledger.position
            ledger.catch_up(store, since=NEVER)
            store.snapshot.save(after, store.head(ledger.position), ledger.entries())


def renew_cache(store: Store) -> None:
    if store.snapshot:
        store.snapshot.discard()
        advance_snapshot(store)
        for _ in all_digests(store, store.head().position):  # Those that are lacking get kept.
            pass


def snapshot_fault(record: Record, from_events: Ledger) -> str | None:
    """Damage never gets so far. This finds an edit whose checksums were made to fit."""
    resumed = Ledger.resumed(lambda: record, from_events.position)
    if not resumed.position:
        return None
    resumed.catch_up(record, from_events.position, since=NEVER)
    key = resumed.first_difference(from_events)
    return None if key is None else f"The ledger's snapshot is wrong about {key!r}."
