"""The ledger's tables as they stood at some event, on disk, so that nobody need read every fact.

It is a cache. Entries lie in buckets, and one row holds the checksum of every bucket, so an entry
that is changed, lost or left over from before is noticed when its bucket is read.
"""

import contextlib
import logging
import sqlite3
import threading
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import msgspec

from calrec.base.version import __version__
from calrec.record.store.interface import Head

log = logging.getLogger(__name__)

TABLES = ("facts", "positions", "links", "tallies")
BUCKETS = 1024  # to a table

Entries = dict[str, msgspec.Raw]  # in MessagePack, so that only those that are used get decoded
decode_entries = msgspec.msgpack.Decoder(Entries).decode
encode = msgspec.msgpack.encode


class _State(msgspec.Struct):
    version: str
    head: Head
    checksums: list[int]  # of each bucket; 0 for an empty one


class _Damaged(Exception):
    pass


_FAULTS = (_Damaged, sqlite3.Error, msgspec.DecodeError, OSError, ValueError, TypeError)


def _bucket(table: str, key: str) -> int:
    return TABLES.index(table) * BUCKETS + zlib.crc32(key.encode(errors="replace")) % BUCKETS


class LedgerSnapshot:
    """Only the holder of the record's lock may use it. No fault of its file is ever raised."""

    def __init__(self, path: Path, head_at: Callable[[int], Head], read_only: bool = False) -> None:
        self.read_only = read_only
        self._path, self._lock, self._closed = path, threading.RLock(), False
        self._db: sqlite3.Connection | None = None
        self._state: _State | None = None
        try:
            state = self._read_state() if path.exists() else None
        except _FAULTS:
            self._give_up()
        else:
            if (
                state
                and state.version == __version__
                and head_at(state.head.position) == state.head
            ):
                self._state = state

    def _read_state(self) -> _State:
        [(body, checksum)] = self._connect().execute("SELECT body, checksum FROM state")
        if zlib.crc32(body) != checksum:
            raise _Damaged
        return msgspec.msgpack.decode(body, type=_State)

    def _give_up(self) -> None:
        outcome = "is not used" if self.read_only else "will be made again"
        log.warning("%s is damaged, and %s", self._path, outcome)
        self.discard()

    def _connect(self) -> sqlite3.Connection:
        if self._db is None:
            name = f"{self._path.absolute().as_uri()}?mode=ro" if self.read_only else self._path
            self._db = sqlite3.connect(name, check_same_thread=False, uri=self.read_only)
            self._db.execute("PRAGMA synchronous = OFF")  # The checksums show a torn write.
        return self._db

    def close(self) -> None:
        with self._lock:
            self._forget()
            self._closed = True

    def _forget(self) -> None:
        if self._db:
            self._db.close()
        self._db = self._state = None

    def discard(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            if self._closed:
                return
            self._forget()
            if not self.read_only:
                self._path.unlink(missing_ok=True)
                self._path.with_name(f"{self._path.name}-journal").unlink(missing_ok=True)

    @property
    def position(self) -> int:
        """0 if it is missing, damaged, or of another record or version."""
        return state.head.position if (state := self._state) else 0

    def entries(self, table: str, keys: Sequence[str] | None, position: int) -> Entries | None:
        """Those with these keys, or all. None unless it reaches the position, and is sound."""
        first = TABLES.index(table) * BUCKETS
        numbers = (
            range(first, first + BUCKETS) if keys is None else {_bucket(table, k) for k in keys}
        )
        with self._lock:
            if not 0 < position <= self.position:
                return None
            try:
                found = self._read(numbers)
            except _FAULTS:
                self._give_up()
                return None
        return found if keys is None else {key: found[key] for key in keys if key in found}

    def _read(self, numbers: Iterable[int]) -> Entries:
        assert self._state
        found: Entries = {}
        for number in numbers:
            if checksum := self._state.checksums[number]:
                select = "SELECT body FROM buckets WHERE number = ?"
                [(body,)] = self._connect().execute(select, (number,))
                if _checksum(body) != checksum:
                    raise _Damaged
                found |= decode_entries(body)
        return found

    def save(self, after: int, head: Head, changes: Mapping[str, Mapping[str, object]]) -> None:
        """Take the entries that changed since position `after`, unless it no longer ends there."""
        with self._lock:
            if self._closed or self.read_only or after != self.position:
                return
            try:
                self._save(head, changes)
            except _FAULTS:
                self.discard()

    def _save(self, head: Head, changes: Mapping[str, Mapping[str, object]]) -> None:
        by_bucket: defaultdict[int, dict[str, object]] = defaultdict(dict)
        for table, entries in changes.items():
            for key, value in entries.items():
                by_bucket[_bucket(table, key)][key] = value
        state = self._state or self._create()
        with self._connect() as db:
            for number, changed in by_bucket.items():
                body = encode(self._read([number]) | changed)
                db.execute("REPLACE INTO buckets VALUES (?, ?)", (number, body))
                state.checksums[number] = _checksum(body)
            body = encode(_State(__version__, head, state.checksums))
            db.execute("UPDATE state SET body = ?, checksum = ?", (body, zlib.crc32(body)))
        state.head = head

    def _create(self) -> _State:
        self.discard()
        self._path.parent.mkdir(exist_ok=True)
        self._connect().executescript(
            "CREATE TABLE buckets (number INTEGER PRIMARY KEY, body BLOB);"
            "CREATE TABLE state (body BLOB, checksum INTEGER); INSERT INTO state VALUES ('', 0);"
        )
        self._state = _State(__version__, Head(0, ""), [0] * len(TABLES) * BUCKETS)
        return self._state


def _checksum(body: bytes) -> int:
    return zlib.crc32(body) + 1
