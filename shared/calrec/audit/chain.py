"""Checking the hash chain."""

from collections.abc import Iterable, Iterator

from calrec.base.errors import CalrecError
from calrec.record.events.envelope import GENESIS, Event, link
from calrec.record.store.interface import Head


class Broken(CalrecError):
    """The record is not as it was recorded."""

    def __init__(self, position: int | None, cause: str) -> None:
        where = "" if position is None else f" at position {position}"
        super().__init__(f"The record is broken{where}: {cause}")
        self.position = position


def chained(events: Iterable[Event], head: Head = Head(0, GENESIS)) -> Iterator[Event]:  # noqa: B008
    """The events, for as long as each follows from the one before."""
    position, hash = head
    for event in events:
        if event.position > position + 1:
            raise Broken(position + 1, f"the event is missing; {event.position} comes next.")
        if event.position <= position:
            raise Broken(event.position, "another event was inserted with this position.")
        position, hash = event.position, link(hash, event.digest())
        if hash != event.hash:
            raise Broken(position, f"{event.type} {event.id!r} was changed, moved or inserted.")
        yield event
