"""A table for people, described once for the terminal and the dashboard."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

R = TypeVar("R")


@dataclass(frozen=True)
class Column(Generic[R]):
    title: str
    value: Callable[[R], object]
    format: str | Callable[[Any], str] = ""  # a format specification makes it a number
    status: bool = False  # words such as pass and fail, which are coloured
    link: str = ""  # the kind of thing that the value names, such as run

    @property
    def numeric(self) -> bool:
        return isinstance(self.format, str) and self.format != ""

    def text(self, row: R) -> str:
        if (value := self.value(row)) is None:
            return "" if self.format == "" else "–"
        return self.format(value) if callable(self.format) else format(value, self.format)


@dataclass(frozen=True)
class Table(Generic[R]):
    """Name the row's type, as in Table[RunRow](...), so that mypy checks every column."""

    columns: Sequence[Column[R]]
    rows: Sequence[R]
    title: str = ""
    empty: str = ""  # said in place of a table with no rows

    def filled_columns(self) -> list[Column[R]]:
        """A column with nothing in it is not shown."""
        return [c for c in self.columns if any(c.value(row) is not None for row in self.rows)]


GridRow = tuple[str, Sequence[float]]


def grid(
    corner: str, titles: Sequence[str], rows: Sequence[GridRow], format: str, title: str
) -> Table[GridRow]:
    """Named rows of numbers, with a column for each of the titles."""

    def column(place: int) -> Column[GridRow]:
        return Column(titles[place], lambda row: row[1][place], format)

    names: Column[GridRow] = Column(corner, lambda row: row[0])
    return Table([names, *map(column, range(len(titles)))], rows, title)


def minute(time: object) -> str:
    return str(time)[:16].replace("T", " ")


def day(time: object) -> str:
    return str(time)[:10]


def joined(values: Sequence[object]) -> str:
    return ", ".join(map(str, values))


def micro(value: float | None) -> float | None:
    """In millionths, as from Ω to µΩ."""
    return None if value is None else 1e6 * value
