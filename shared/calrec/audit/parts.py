"""Long work on a record, in parts that other processes can take."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

from calrec.record.store.interface import Record

P = TypeVar("P")
T = TypeVar("T")


class Spread(Protocol):
    def __call__(
        self, start: Callable[[Record], Callable[[P], T]], parts: Sequence[P], /
    ) -> Iterator[T]:
        """The outcome of each part, in order.

        Each process calls `start` once, and gives what that returns some of the parts, in order.
        """


def in_turn(record: Record) -> Spread:
    """All in this process."""
    return lambda start, parts: map(start(record), parts)
