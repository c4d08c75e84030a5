"""What a ledger is made of: tables by key, each read from the snapshot only as it is needed."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, TypeVar

import msgspec

from calrec.record.events.envelope import Event
from calrec.record.store.interface import Record, Tally
from calrec.record.store.ledger_snapshot import Entries, decode_entries

V = TypeVar("V")
Links = dict[str, int]  # name → the position that first linked it

READ_AHEAD = 400  # lookups in one table, after which it is quicker to fetch all of it
EVENTS_A_LOOKUP = 20  # A short record's table is worth fetching sooner.
_Row = tuple[int, str, str, int, str, int, int, str, str, str]
_rows = msgspec.msgpack.Decoder(list[_Row]).decode
_position = msgspec.msgpack.Decoder(int).decode
_links = msgspec.msgpack.Decoder(Links).decode
_tally = msgspec.msgpack.Decoder(Tally).decode


class Earlier:
    """The entries as they were at one position, though the snapshot may since have moved on.

    Should the snapshot fail, `from_events` gives every entry at that position in its place.
    """

    def __init__(
        self,
        record: Callable[[], Record],
        position: int,
        from_events: Callable[[], Mapping[str, Entries]],
    ) -> None:
        self._record, self.position, self._from_events = record, position, from_events
        self._whole: dict[str, Entries] = {}
        self._lookups: dict[str, int] = {}

    def get(self, table: str, key: str) -> msgspec.Raw | None:
        self._lookups[table] = lookups = self._lookups.get(table, 0) + 1
        if table in self._whole or lookups > min(READ_AHEAD, self.position // EVENTS_A_LOOKUP):
            return self.all(table).get(key)
        return self._fetch(table, [key]).get(key)

    def all(self, table: str) -> Entries:
        if table not in self._whole:
            self._whole[table] = self._fetch(table, None)
        return self._whole[table]

    def _fetch(self, table: str, keys: list[str] | None) -> Entries:
        if body := self._record().snapshot_entries(table, keys, self.position):
            return decode_entries(body)
        self._whole = dict(self._from_events())
        return self._whole[table]

    def facts(self, entry: msgspec.Raw, _: str) -> list[Event]:
        return [Event(*row) for row in _rows(entry) if row[0] <= self.position]

    def position_of(self, entry: msgspec.Raw, _: str) -> int | None:
        return at if (at := _position(entry)) <= self.position else None

    def links(self, entry: msgspec.Raw, _: str) -> Links:
        return {name: at for name, at in _links(entry).items() if at <= self.position}

    def tally(self, entry: msgspec.Raw, run: str) -> Tally | None:
        whole = _tally(entry)
        if whole.last_position <= self.position:
            return whole
        found, after = None, whole.first_position - 1
        while after < self.position:  # The run went on, so its readings until then are counted.
            page = self._record().page(after, self.position)
            if part := page.tallies.get(run):
                found = found.plus(part) if found else part
            after = page.through
        return found


class Table(Mapping[str, V], Generic[V]):
    """A key that has been looked up or set is in `held`, where None stands for no entry."""

    def __init__(
        self,
        name: str,
        earlier: Earlier | None,
        decode: Callable[[Earlier, msgspec.Raw, str], V | None],
    ) -> None:
        self._name, self._earlier, self._decode = name, earlier, decode
        self.held: dict[str, V | None] = {}

    def find(self, key: str) -> V | None:
        if (earlier := self._earlier) is None or key in self.held:
            return self.held.get(key)
        entry = earlier.get(self._name, key)
        # Another thread may have set it meanwhile.
        return self.held.setdefault(key, self._decode(earlier, entry, key) if entry else None)

    def get(self, key: str, default: Any = None) -> Any:
        return self.find(key) or default

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and bool(self.find(key))

    def __getitem__(self, key: str) -> V:
        if found := self.find(key):
            return found
        raise KeyError(key)

    def __iter__(self) -> Iterator[str]:
        stored = self._earlier.all(self._name) if self._earlier else {}
        return (key for key in dict.fromkeys((*stored, *self.held)) if self.find(key))

    def __len__(self) -> int:
        return sum(1 for _ in self)
