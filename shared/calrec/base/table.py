"""A table for people, described once for the terminal and the dashboard."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from typing_extensions import TypeVar

R = TypeVar("R", default=Any)


@dataclass(frozen=True)
class Column(Generic[R]):
    title: str
    value: Callable[[R], object] | str
    format: str | Callable[[Any], str] = ""  # a format specification makes it a number
    status: bool = False  # words such as pass and fail, which are coloured

    def of(self, row: R) -> object:
        return row.get(self.value) if isinstance(self.value, str) else self.value(row)  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Table(Generic[R]):
    """Name the row's type, as in Table[RunRow](...), so that mypy checks every column."""

    columns: Sequence[Column[R]]
    rows: Sequence[R]
    title: str = ""
    empty: str = ""  # said in place of a table with no rows
