"""Written dates and times to microseconds since 1970, as the clock showed them."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calrec.base.errors import CalrecError
from calrec.tables.rows import Mask, Strings, distinct

SECOND = 1_000_000
DAY = 86_400 * SECOND
EPOCH = dt.date(1970, 1, 1)

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = (
    r"(?P<h>\d{1,4}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,](?P<part>\d{1,9})|:(?P<ms>\d{3}))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>(?:\d{1,4}|[a-z]{3,9})[-/. ]+(?:\d{1,2}|[a-z]{3,9})[-/., ]+\d{1,4})\.?"
    rf"(?:(?:[T_-]|,?\s+){_CLOCK}\s*"
    r"(?P<zone>(?:Z|UTC|GMT)?(?:(?P<sign>[-+−])(?P<zh>[01]?\d)(?::?(?P<zm>[0-5]\d))?)?))?",
    re.IGNORECASE,
)


class Stamps(NamedTuple):
    us: NDArray[np.int64]
    valid: Mask
    local: Mask  # states no zone; the others are already UTC
    order: str | None = None  # of day and month, where it mattered


class AmbiguousDateError(CalrecError):
    def __init__(self, date: str) -> None:
        super().__init__(
            f"the order of day, month and year in {date!r} is not certain. "
            "Give --date-order dmy, mdy or ymd."
        )
        self.date = date


def parse_stamps(values: Strings, order: str | None) -> Stamps:
    if iso := _parse_iso(values):
        return iso
    texts, which = distinct(values)
    parts = [_split(text) for text in texts]
    dates = list(dict.fromkeys(date for date, _, _ in parts))
    doubtful = [date for date in dates if _needs_order(date)]
    order = (order or _find_order(doubtful)) if doubtful else None
    days = {date: _day(date, order) for date in dates}
    us = [(days[date] or 0) * DAY + clock for date, clock, _ in parts]
    return Stamps(
        np.array(us, np.int64)[which],
        np.array([days[date] is not None for date, _, _ in parts], np.bool_)[which],
        np.array([local for _, _, local in parts], np.bool_)[which],
        order,
    )


def _parse_iso(values: Strings) -> Stamps | None:
    """A short cut for a column that is ISO 8601 throughout."""
    if not len(values) or pc.min(pc.binary_length(values)).as_py() < len("2026-03-02T08:00"):
        return None
    for zone in ("UTC", None):
        try:
            values[:16].cast(pa.timestamp("us", zone))  # a failing cast is slow
            us = values.cast(pa.timestamp("us", zone)).cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            continue
        return Stamps(us.copy(), np.ones(len(us), np.bool_), np.full(len(us), zone is None))
    return None


def clock_us(match: re.Match[str]) -> int | None:
    hours = int(match["h"])
    if match["half"]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if match["half"] in "pP" else 0)
    seconds = hours * 3600 + int(match["m"]) * 60 + int(match["s"] or 0)
    nanoseconds = int((match["part"] or match["ms"] or "").ljust(9, "0"))
    return seconds * SECOND + (nanoseconds + 500) // 1000


def _split(text: str) -> tuple[str, int, bool]:
    """The date (empty if the text is no time), microseconds into it, and whether it is local."""
    match = _STAMP.fullmatch(text)
    if not match:
        return "", 0, False
    clock = clock_us(match) if match["h"] else 0
    if clock is None or clock > DAY:
        return "", 0, False
    if match["sign"]:
        offset = (int(match["zh"]) * 60 + int(match["zm"] or 0)) * 60 * SECOND
        clock -= offset if match["sign"] == "+" else -offset
    return match["date"], clock, not match["zone"]


def _needs_order(date: str) -> bool:
    parts = re.findall(r"\w+", date)
    if not parts or (len(parts[0]) == 4 and parts[0].isdecimal()):
        return False
    return len(parts[2]) != 4 or all(part.isdecimal() for part in parts)


def _find_order(dates: Iterable[str]) -> str:
    """The one order that makes real dates of them all, or any if they all agree."""
    dates = [date for date in dates if any(_day(date, order) for order in ("dmy", "mdy", "ymd"))]
    readings = {order: [_day(date, order) for date in dates] for order in ("dmy", "mdy", "ymd")}
    possible = {order: tuple(days) for order, days in readings.items() if None not in days}
    if len(set(possible.values())) != 1:
        raise AmbiguousDateError(dates[0])
    return next(iter(possible))


def _day(date: str, order: str | None) -> int | None:
    """Days since 1970, or None if there is no such date."""
    parts = re.findall(r"\w+", date.casefold())
    if not parts:
        return None
    if not _needs_order(date):
        order = "mdy" if parts[0].isalpha() else "ymd" if len(parts[0]) == 4 else "dmy"
    named = dict(zip(order or "", parts, strict=True))
    months = [i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(named["m"])]
    try:
        year = int(named["y"])
        if len(named["y"]) == 2:
            year += 1900 if year >= 69 else 2000
        day = dt.date(year, months[0] if months else int(named["m"]), int(named["d"]))
    except ValueError:
        return None
    return (day - EPOCH).days if year >= 1000 else None
