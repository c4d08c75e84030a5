"""Text to numbers. Units are converted in decimal, so every spelling gives the same bits."""

import re
from collections.abc import Iterable
from decimal import Context, Decimal
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calrec.tables.fields import Quantity
from calrec.tables.row_filter import RowFilter
from calrec.tables.rows import Mask, Strings, distinct, holding, mask
from calrec.tables.splitting import OVERLOAD
from calrec.tables.units import OURS, Unit, find_unit


class Parsed(IntEnum):
    BARE = 0
    WITH_UNIT = 1
    EMPTY = 2
    OVERLOAD = 3
    UNBALANCED = 4
    NOT_A_NUMBER = 5
    WRONG_UNIT = 6
    WRONG_MARK = 7


class Numbers(NamedTuple):
    values: NDArray[np.float64]  # NaN unless the cell is BARE or WITH_UNIT
    cells: NDArray[np.int8]
    units: set[Unit]  # those that cells state


_OVERLOAD_FROM = 9e37  # SCPI instruments send 9.9e37 for overload and 9.91e37 for no value
_EXACT = Context(prec=200, traps=[])
_GAP = "[ \u00a0\u2009\u202f'’]"
_SIGNS = str.maketrans("−–＋－．，", "--+-.,")
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[-+]?) ?(?P<whole>\d{{1,3}}(?:{_GAP}\d{{3}})+"
        rf"|[1-9]\d{{0,2}}(?:(?P<grouped>[{other}])\d{{3}})+|\d*)"
        rf"(?:[{mark}](?P<part>(?:\d{{3}}{_GAP})+\d{{1,4}}|\d*))?"
        r"(?:[eE](?P<power>[-+]?\d{1,4}))?\s*(?P<unit>[^\d\s.,+-].*)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = r"^[-+]?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]{1,4})?$"
_THOUSANDS = r"^[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*([^0-9eE\s\p{Z}.,].*)?$"


def find_mark(row_filter: RowFilter, columns: Iterable[Strings]) -> str:
    """The decimal mark, from the values that can be read in only one way."""
    columns = list(columns)
    commas = [holding(values, ",") & row_filter.keep for values in columns]
    if not any(rows.any() for rows in commas):
        return "."
    votes = dict.fromkeys(".,", 0)
    for values in columns:
        telling = values.filter(
            row_filter.keep & ~mask(pc.match_substring_regex(values, _THOUSANDS))
        )
        for mark in votes:
            last = rf"^[^{mark}]*[{mark}][0-9][^.,]*$"
            votes[mark] += int(mask(pc.match_substring_regex(telling, last)).sum())
    if votes["."] == votes[","] == 0:
        values, rows = next(pair for pair in zip(columns, commas, strict=True) if pair[1].any())
        row = int(rows.argmax())
        raise row_filter.error(
            row,
            f"the comma in {values[row].as_py()[:40]!r} may mark decimals or thousands. "
            "Give the decimal mark: --decimal , or --decimal .",
        )
    return max(votes, key=votes.__getitem__)


def parse_numbers(
    values: Strings, quantity: Quantity, unit: Unit, mark: str, mark_is_stated: bool
) -> Numbers:
    numbers = _parse_plain(values, unit, mark)
    cells = np.zeros(len(values), np.int8)
    units: set[Unit] = set()
    rest = ~(np.abs(numbers) < _OVERLOAD_FROM)
    if rest.any():
        texts, which = distinct(values.filter(rest))
        parsed = [parse_number(text, quantity, unit, mark, mark_is_stated) for text in texts]
        numbers[rest] = np.array([number for number, _, _ in parsed])[which]
        cells[rest] = np.array([cell for _, cell, _ in parsed], np.int8)[which]
        units = {own for _, _, own in parsed if own}
    return Numbers(numbers, cells, units)


def _parse_plain(values: Strings, unit: Unit, mark: str) -> NDArray[np.float64]:
    """A short cut for bare numbers that need no conversion. NaN leaves a cell to parse_number."""
    numbers = np.full(len(values), np.nan)
    if unit.power or unit.offset:
        return numbers
    if mark == ",":
        values = pc.replace_substring(pc.replace_substring(values, ".", "?"), ",", ".")
    try:
        values[:16].cast(pa.float64())  # a failing cast is slow, so try a few first
        numbers[:] = values.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        plain: Mask = mask(pc.match_substring_regex(values, _PLAIN))
        numbers[plain] = values.filter(plain).cast(pa.float64()).to_numpy()
    numbers += 0.0  # -0 is 0
    return numbers


def parse_number(
    text: str, quantity: Quantity, unit: Unit, mark: str, mark_is_stated: bool
) -> tuple[float, Parsed, Unit | None]:
    """The value in our unit, what kind of cell it was, and the unit if the cell has its own."""
    if not text:
        return np.nan, Parsed.EMPTY, None
    if OVERLOAD.fullmatch(text):
        return np.nan, Parsed.OVERLOAD, None
    text = text.translate(_SIGNS)
    match = _NUMBER[mark].fullmatch(text) if len(text) < 100 else None
    if not match or not (match["whole"] or match["part"]):
        other = re.fullmatch(r"[-+]?\d+[.,]\d+([eE][-+]?\d+)?", text)
        return np.nan, Parsed.WRONG_MARK if other else Parsed.NOT_A_NUMBER, None
    if match["grouped"] and match["part"] is None and not mark_is_stated:
        return np.nan, Parsed.WRONG_MARK, None
    digits = re.sub(r"\D", "", match["whole"]) + "." + re.sub(r"\D", "", match["part"] or "")
    value = Decimal(f"{match['sign']}{digits}e{match['power'] or 0}")
    if value.copy_abs() >= Decimal("9e37"):
        return np.nan, Parsed.OVERLOAD, None
    own = None
    if quantity == "ratio" and match["unit"] in ("B", "L", "H", "E"):  # an F18's reply as sent
        if match["unit"] != "B":
            return np.nan, Parsed.OVERLOAD if match["unit"] == "E" else Parsed.UNBALANCED, None
    elif match["unit"]:
        own = find_unit(match["unit"], quantity)
        if own is None:
            return np.nan, Parsed.WRONG_UNIT if OURS[quantity].symbol else Parsed.NOT_A_NUMBER, None
    _, power, offset = own or unit
    number = float(_EXACT.add(value.scaleb(power, _EXACT), offset))
    return number + 0.0, Parsed.WITH_UNIT if own else Parsed.BARE, own
