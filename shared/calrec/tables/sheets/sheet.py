"""What the formats of workbook have in common."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from calrec.tables import limits

# None, text, a number, a bool, a datetime, a time or a timedelta. An error such as #N/A is text,
# never None: an empty cell would pass for "not measured".
Row = Sequence[object]


class TooLarge(Exception):
    """The workbook is beyond one of the limits."""


class Encrypted(Exception):
    """The workbook cannot be opened without its password."""


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: Callable[[], Iterator[Row]]  # from the first, empty ones included
    has_values: Callable[[], bool]


def starts_with_values(rows: Iterable[Row]) -> bool:
    return any(value is not None for row in islice(rows, limits.TITLE_LINES) for value in row)


def number(value: float) -> float | int:
    """Channel 101 must not become channel 101.0."""
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
