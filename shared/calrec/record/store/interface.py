"""What can be asked of the record, whether from its file or over the bus."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple, Protocol

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.record.events.envelope import DIGEST_BYTES, Event

if TYPE_CHECKING:
    from calrec.base.readings import Readings


class Head(NamedTuple):
    position: int
    hash: str


class Tally(NamedTuple):
    """A run's reading.captured events, in summary."""

    readings: int
    last_index: int
    first_us: int
    last_us: int
    first_position: int
    last_position: int

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            self.readings + other.readings,
            max(self.last_index, other.last_index),
            min(self.first_us, other.first_us),
            max(self.last_us, other.last_us),
            min(self.first_position, other.first_position),
            max(self.last_position, other.last_position),
        )


@dataclass
class Page:
    """What happened after one position and through another. Readings come as tallies."""

    after: int
    through: int
    events: list[Event]
    tallies: dict[str, Tally]

    def to_bytes(self) -> bytes:
        rows = [event.row() for event in self.events]
        return json.dumps([self.after, self.through, rows, self.tallies]).encode()

    @classmethod
    def from_bytes(cls, body: bytes) -> "Page":
        after, through, rows, tallies = json.loads(body)
        events = [Event(*row) for row in rows]
        return cls(after, through, events, {run: Tally(*row) for run, row in tallies.items()})


class RefusedMessage(Answer):
    id: str
    received_at: datetime
    actor: str
    reason: str
    message: str  # as it came


class Record(Protocol):
    def head(self, until: int | None = None, until_us: int | None = None) -> Head:
        """The last event, or the last one up to a position or a time of recording."""

    def page(self, after: int, until: int | None = None) -> Page:
        """The next stretch for a follower. It is empty once the follower has caught up."""

    def events(self, ids: Sequence[str], positions: Mapping[str, int] | None = None) -> list[Event]:
        """Events other than readings, by id, in the record's order.

        With `positions`, they are looked for only there, which is quicker.
        """

    def about(self, subjects: Sequence[str], until: int | None = None) -> list[Event]:
        """The facts about these subjects: neither readings nor results."""

    def search(
        self, until: int | None, type: str | None, subject: str | None, limit: int
    ) -> list[Event]:
        """The latest events that match, oldest first."""

    def recorded_us(self, positions: Sequence[int]) -> list[int]:
        """When each of these events was recorded."""

    def readings(self, runs: Sequence[str], after: int, until: int) -> dict[str, "Readings"]:
        """The runs' readings recorded between two positions, each run in index order."""

    def scan(self, after: int, until: int | None = None) -> list[Event]:
        """The next events whole, readings included, exactly as they are stored."""

    def digests(self, after: int, until: int) -> bytes:
        """Those of the next events, end to end."""

    def snapshot_position(self) -> int:
        """How far the ledger's snapshot reaches; 0 if there is none."""

    def snapshot_entries(self, table: str, keys: Sequence[str] | None, position: int) -> bytes:
        """Those with these keys, or all. Empty unless a sound snapshot reaches the position."""

    def strays(self) -> int:
        """How many stored readings belong to no event."""

    def refusals(self, limit: int) -> list[RefusedMessage]:
        """The latest refused messages, oldest first."""


def whole(record: Record, after: int = 0, until: int | None = None) -> Iterator[Event]:
    while events := record.scan(after, until):
        yield from events
        after = events[-1].position


def all_digests(record: Record, until: int) -> Iterator[bytes]:
    after = 0
    while after < until:
        if not (digests := record.digests(after, until)):
            raise CalrecError(f"Event {after + 1} is missing from the record. Run `calrec verify`.")
        yield digests
        after += len(digests) // DIGEST_BYTES


def fetch(
    record: Record, ids: Sequence[str], positions: Mapping[str, int] | None = None
) -> dict[str, Event]:
    """Events that must be there."""
    found = {event.id: event for event in record.events(ids, positions)} if ids else {}
    if missing := [id for id in ids if id not in found]:
        raise CalrecError(f"Event {missing[0]} is missing from the record. Run `calrec verify`.")
    return found
