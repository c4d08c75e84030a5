"""Taking only the rows between two times."""

import datetime as dt
import re

import numpy as np
from numpy.typing import NDArray

from calrec.base.errors import CalrecError
from calrec.base.readings import from_us
from calrec.tables.options import ReadOptions
from calrec.tables.row_filter import RowFilter
from calrec.tables.times import instant_us
from calrec.tables.zones import find_zone

OUTSIDE = "outside --since and --until"


def apply_window(row_filter: RowFilter, times: NDArray[np.int64], options: ReadOptions) -> None:
    """Bad rows outside it do not matter: a thermometer is often changed with the logger running."""
    if not (options.since or options.until) or not row_filter.keep.any():
        return
    kept_us = times[row_filter.keep]
    span = from_us(kept_us.min()), from_us(kept_us.max())
    inside = row_filter.keep.copy()
    if options.since:
        inside &= times >= _bound("--since", options.since, span, options)
    if options.until:
        inside &= times <= _bound("--until", options.until, span, options)
    if not inside.any():
        zone = find_zone(options.timezone or "UTC")
        first, last = (f"{each.astimezone(zone):%Y-%m-%d %H:%M:%S}" for each in span)
        raise CalrecError(
            f"{row_filter.path} has no row between --since and --until. Its rows run from {first} "
            f"to {last} ({zone})."
        )
    rows, index = np.flatnonzero(inside), np.arange(len(inside))
    row_filter.forgive((index < rows[0]) | (index > rows[-1]))
    row_filter.leave_out(~inside, OUTSIDE)


def _bound(
    flag: str, text: str, span: tuple[dt.datetime, dt.datetime], options: ReadOptions
) -> int:
    text = text.strip()
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
        zone = find_zone(options.timezone or "UTC")
        first, last = (each.astimezone(zone).date() for each in span)
        if first != last:
            raise CalrecError(
                f"The log runs over several days, so give {flag} with its date: {first}T{text}."
            )
        text = f"{first} {text}"
    elif flag == "--until" and ":" not in text:
        text += " 23:59:59.999999"  # through that day
    return instant_us(flag, text, options)
