"""Local clock times to UTC, across changes of daylight saving."""

import datetime as dt
import re
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from calrec.base.errors import CalrecError, suggestion
from calrec.tables.stamps import SECOND

_MINUTE = 60 * SECOND
# A row this close to one outside the repeated hour is on the same side of the change.
_CONTINUOUS = 5 * _MINUTE


def find_zone(name: str) -> dt.tzinfo:
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return dt.UTC
    if fixed := re.fullmatch(r"(?i:UTC|GMT)?([-+])([01]?\d)(?::?([0-5]\d))?", name):
        offset = dt.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return dt.timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise CalrecError(
            f"{name!r} is not a time zone.{suggestion(name, available_timezones())} "
            "--timezone takes names such as Europe/Berlin, UTC or +01:00."
        ) from None


def to_utc(
    local: NDArray[np.int64], zone: dt.tzinfo
) -> tuple[NDArray[np.int64], NDArray[np.bool_], NDArray[np.bool_]]:
    """UTC, the rows whose time the clocks skipped, and those whose time stays ambiguous."""
    minutes, which = np.unique(local // _MINUTE, return_inverse=True)
    epoch = dt.datetime(1970, 1, 1, tzinfo=zone)
    clocks = [epoch + dt.timedelta(minutes=minute) for minute in minutes.tolist()]
    before = np.array([_offset(clock) for clock in clocks], np.int64)[which]
    after = np.array([_offset(clock.replace(fold=1)) for clock in clocks], np.int64)[which]
    utc = local - before
    unresolved = np.zeros(len(local), np.bool_)
    repeated = np.flatnonzero(before > after)
    breaks = (np.diff(repeated) > 1) | (np.abs(np.diff(local[repeated])) > 180 * _MINUTE)
    for rows in np.split(repeated, np.flatnonzero(breaks) + 1) if len(repeated) else ():
        first, end = int(rows[0]), int(rows[-1]) + 1
        shift = int(before[first] - after[first])
        change = _second_pass(local, first, end, shift)
        if change is None:
            unresolved[first:end] = True
        else:
            utc[change:end] += shift
    return utc, before < after, unresolved


def _offset(clock: dt.datetime) -> int:
    return (clock.utcoffset() or dt.timedelta()) // dt.timedelta(microseconds=1)


def _second_pass(local: NDArray[np.int64], first: int, end: int, shift: int) -> int | None:
    """The row at which the repeated hour starts again, if the order of rows shows it."""
    steps = np.diff(local[first:end])
    back = np.flatnonzero(steps < 0)
    if len(back):
        is_the_change = len(back) == 1 and -2 * steps[back[0]] >= shift
        return first + int(back[0]) + 1 if is_the_change else None
    runs_in = first > 0 and 0 <= local[first] - local[first - 1] <= _CONTINUOUS
    runs_out = end < len(local) and 0 <= local[end] - local[end - 1] <= _CONTINUOUS
    if runs_in == runs_out:
        return None
    return end if runs_in else first
