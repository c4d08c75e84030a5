"""Blocks of lines to columns of text, with every line accounted for."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calrec.base.errors import CalrecError
from calrec.tables import limits
from calrec.tables.fields import Quantity
from calrec.tables.layout import Layout
from calrec.tables.splitting import (
    ALIGNED,
    SPACE,
    is_comment,
    is_value,
    name_key,
    split_line,
    trimmed,
)
from calrec.tables.units import find_unit
from calrec.tables.workbook import CELL_BREAK

Strings = Any  # a pyarrow array of text, without nulls
Mask = NDArray[np.bool_]

_NUMBER_START = np.isin(np.arange(256), list(b"0123456789+-."))
_COMMENT_START = np.isin(np.arange(256), list(b'#/%` \t"'))


class Line(IntEnum):
    DATA = 0
    RAGGED = 1
    COMMENTED_OUT = 2
    NOTHING = 3  # blank, a comment, or the units again
    HEADER = 4


@dataclass(frozen=True)
class Rows:
    cells: dict[int, Strings]  # by column
    lines: NDArray[np.int64]
    kinds: NDArray[np.int8]  # DATA, RAGGED or COMMENTED_OUT
    header_lines: list[int]  # where the header is repeated
    first_ragged: str
    open_end: int | None  # the last column of a last row that has no line end


class RowSplitter:
    """Splits in bulk, and looks at a line singly only if it is not plainly a data row."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        columns: Collection[int],
        probe: int,
        count_names: Callable[[list[str]], int],
    ) -> None:
        self._path = path
        self._layout = layout
        self._probe = probe  # a column that starts with a digit in most data rows
        self._count_names = count_names
        self._header_keys = [name_key(header) for header in layout.headers]
        self._parts: dict[int, list[Strings]] = {column: [] for column in columns}
        self._lines = [np.empty(0, np.int64)]
        self._kinds = [np.empty(0, np.int8)]
        self._header_lines: list[int] = []
        self._first_ragged = ""
        self._open_end: int | None = None
        self._next_line = 1

    def split(self, blocks: Iterable[str]) -> Rows:
        for block in blocks:
            self._add(block)
        cells = {
            column: pa.chunked_array(self._parts.pop(column), pa.string()).combine_chunks()
            for column in list(self._parts)  # Each column's memory serves the next.
        }
        lines, kinds = np.concatenate(self._lines), np.concatenate(self._kinds)
        if len(lines) > limits.ROWS:
            raise limits.too_many_rows(self._path)
        return Rows(cells, lines, kinds, self._header_lines, self._first_ragged, self._open_end)

    def _add(self, block: str) -> None:
        lines = pc.split_pattern(pa.array([block.removesuffix("\n")], pa.string()), "\n").flatten()
        numbers = np.arange(self._next_line, self._next_line + len(lines))
        self._next_line += len(lines)
        lengths = pc.binary_length(lines).to_numpy()
        if lengths.max() > limits.LINE_LENGTH:
            raise limits.line_too_long(self._path)
        wanted = (lengths > 0) & (numbers >= self._layout.first_line)
        if not wanted.any():
            return
        if not wanted.all():
            lines, numbers = lines.filter(wanted), numbers[wanted]
        lists = self._cells(lines, '"' in block)
        offsets = lists.offsets.to_numpy()
        starts, counts = offsets[:-1], np.diff(offsets)
        flat = pa.concat_arrays([lists.flatten(), pa.array([""], pa.string())])
        cells = {
            column: pc.utf8_trim_whitespace(
                flat.take(np.where(counts > column, starts + column, len(flat) - 1))
            )
            for column in self._parts
        }
        kinds = self._shapes(flat, starts, counts)
        probe = cells[self._probe]
        odd = ~_NUMBER_START[_first_bytes(probe)] | (kinds != Line.DATA)
        odd |= mask(pc.equal(probe, pa.scalar(self._layout.headers[self._probe], pa.string())))
        if _COMMENT_START[_first_bytes(lines)].any():
            odd |= mask(pc.match_substring_regex(lines, r'^\s*"?[#/%`]'))
        for row, line in zip(np.flatnonzero(odd), lines.filter(odd).to_pylist(), strict=True):
            kinds[row] = self._classify(line, int(numbers[row]), Line(kinds[row]))
        keep = kinds < Line.NOTHING
        if not block.endswith("\n") and keep[-1]:
            self._open_end = int(counts[-1]) - 1
        for column, values in cells.items():
            self._parts[column].append(values if keep.all() else values.filter(keep))
        self._lines.append(numbers[keep])
        self._kinds.append(kinds[keep])

    def _cells(self, lines: Strings, quotes: bool) -> Any:
        separator = self._layout.separator
        if quotes or separator in (SPACE, ALIGNED):
            split = [split_line(line, separator) for line in lines.to_pylist()]
            return pa.array(split, pa.list_(pa.string()))
        return pc.split_pattern(lines, separator)

    def _shapes(
        self, flat: Strings, starts: NDArray[np.int32], counts: NDArray[np.int32]
    ) -> NDArray[np.int8]:
        width = len(self._layout.headers)
        ragged = counts < width
        if self._layout.separator == CELL_BREAK:
            ragged[:] = False  # a workbook's cells cannot slip into the next column
        elif (counts > width).any():
            filled = pc.binary_length(pc.utf8_trim_whitespace(flat)).to_numpy() > 0
            before = np.concatenate([[0], np.cumsum(filled)])
            ragged |= before[starts + counts] > before[starts + np.minimum(counts, width)]
        return ragged.astype(np.int8)

    def _classify(self, line: str, number: int, shape: Line) -> Line:
        layout = self._layout
        cells = trimmed(split_line(line, layout.separator))
        if not cells or cells == layout.units or re.fullmatch(r"[-=_*+:|\s]{4,}", line):
            return Line.NOTHING
        if cells == layout.headers or (
            len(cells) == len(layout.headers)
            and not any(map(is_value, cells))
            and layout.header_line
            and [name_key(cell) for cell in cells] == self._header_keys
        ):
            self._header_lines.append(number)
            return Line.HEADER
        values = sum(map(is_value, cells))
        if is_comment(line):
            bare = split_line(line.lstrip("#/% \t"), layout.separator)
            is_row = shape == Line.DATA and 2 * sum(map(is_value, bare)) >= len(layout.headers)
            return Line.COMMENTED_OUT if is_row else Line.NOTHING
        if not values and (self._count_names(cells) > 1 or _states_units(cells)):
            # Not a row to skip: what follows it would be read under the wrong names or units.
            raise CalrecError(
                f"{self._path}, line {number}: a different header starts here. "
                "Split the file, so that each part has one header."
            )
        if shape == Line.RAGGED and not self._first_ragged:
            fault = f"has {len(cells)} columns where the table has {len(layout.headers)}"
            if len(cells) == 1 and '"' in line:
                fault = "has a stray quote, or a line break inside quotes"
            self._first_ragged = f"{line[:80]!r} {fault}"
        return shape


def _states_units(cells: list[str]) -> bool:
    quantities: tuple[Quantity, ...] = ("resistance", "current", "temperature")
    return any(find_unit(cell, quantity) for cell in cells for quantity in quantities)


def is_empty(values: Strings) -> Mask:
    empty: Mask = pc.binary_length(values).to_numpy() == 0
    return empty


def mask(values: Any) -> Mask:
    """A pyarrow array of truth values as numpy's."""
    return np.array(values.to_numpy(zero_copy_only=False), dtype=np.bool_)


def holding(values: Strings, sign: str) -> Mask:
    """Which texts hold a sign. Mostly none does, and one look at all their bytes shows that."""
    if sign.encode() not in bytes(values.buffers()[2] or b""):
        return np.zeros(len(values), np.bool_)
    return mask(pc.match_substring(values, sign))


def distinct(values: Strings) -> tuple[list[str], NDArray[np.int32]]:
    """The different texts, and for each row which of them it holds."""
    encoded = values.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _first_bytes(values: Strings) -> NDArray[np.uint8]:
    """Each text's first byte, or 0 if it is empty. Ten times as fast as a pattern."""
    _, offsets, data = values.buffers()
    bounds = np.frombuffer(offsets, np.int32)[values.offset : values.offset + len(values) + 1]
    first = np.zeros(len(values), np.uint8)
    filled = np.diff(bounds) > 0
    if filled.any():
        first[filled] = np.frombuffer(data, np.uint8)[bounds[:-1][filled]]
    return first
