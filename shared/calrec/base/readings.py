"""Readings in memory: one structured array, a row a reading, NaN where nothing was measured."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MEASURED = (
    "current_ma",
    "ratio",  # thermometer over standard resistor; a reading has this or resistance_ohm
    "resistance_ohm",
    "resistor_temp_c",
    "u_ohm",  # standard uncertainty of a value that is already a mean
    "reference_ratio",  # the reference thermometer of a comparison
    "reference_ohm",
    "temperature_c",  # the sensor's temperature where it is stated rather than realised
)
# The hash chain covers rows in this layout, so it is part of the stored format.
READING = np.dtype([("index", "<i8"), ("time_us", "<i8"), *((name, "<f8") for name in MEASURED)])

CACHED_ROWS = 8192  # Rows are worked on column by column, so few at a time that they stay in cache.

Readings = NDArray[np.void]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def make_readings(time_us: ArrayLike, first: int = 0, **measured: ArrayLike) -> Readings:
    """Consecutive readings numbered from `first`. A scalar column is repeated."""
    times = np.atleast_1d(np.asarray(time_us, dtype=np.int64))
    if unknown := measured.keys() - set(MEASURED):
        raise TypeError(f"not a column of readings: {', '.join(unknown)}")
    columns = {"index": np.arange(first, first + len(times)), "time_us": times}
    columns |= {name: np.asarray(values) for name, values in measured.items()}
    readings = np.empty(len(times), READING)
    for start in range(0, len(times), CACHED_ROWS):
        rows = slice(start, start + CACHED_ROWS)
        readings[rows].view("<f8")[:] = np.nan
        for name, column in columns.items():
            readings[name][rows] = column[rows] if column.ndim else column
    return readings


def all_absent(column: NDArray[Any]) -> bool:
    """Whether nothing was measured. The first value mostly settles it."""
    return bool(np.isnan(column[:1]).all() and np.isnan(column).all())


def as_mappings(readings: Readings) -> Iterator[dict[str, Any]]:
    """As a bench's client takes them."""
    for _, time_us, *values in readings.tolist():
        named = zip(MEASURED, values, strict=True)
        given = {name: value for name, value in named if name != "u_ohm" and not math.isnan(value)}
        yield {"time": from_us(time_us), **given}


def to_us(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(microseconds=1)


def from_us(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time_us))
