"""Events that were just read or written. DuckDB unpacks two thousand of them to give back one."""

import threading
from collections.abc import Iterable

from calrec.record.events.envelope import Event
from calrec.record.events.names import READINGS

MOST_BYTES, MOST_EVENTS = 16 << 20, 10_000


class RecentEvents:
    """By id, without readings. What is recorded never changes, so none goes stale."""

    def __init__(self) -> None:
        self._rows: dict[str, tuple[tuple[object, ...], int]] = {}  # oldest first, with sizes
        self._bytes, self._lock = 0, threading.Lock()

    def add(self, events: Iterable[Event]) -> None:
        with self._lock:
            for event in events:
                if event.type != READINGS and event.id not in self._rows:
                    self._rows[event.id] = event.row(), len(event.data)
                    self._bytes += len(event.data)
            while self._bytes > MOST_BYTES or len(self._rows) > MOST_EVENTS:
                self._bytes -= self._rows.pop(next(iter(self._rows)))[1]

    def among(self, ids: Iterable[str]) -> dict[str, Event]:
        with self._lock:
            return {id: Event(*self._rows[id][0]) for id in ids if id in self._rows}  # type: ignore[arg-type]
