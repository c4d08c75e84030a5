"""In which forms a run's readings give each quantity. Most runs leave most columns empty."""

from itertools import accumulate
from operator import and_
from typing import NamedTuple

import numpy as np

from calrec.base.readings import CACHED_ROWS, Readings
from calrec.metrology.numerics import Mask

_THERMOMETER = ("resistance_ohm", "ratio")
_TEMPERATURE = ("temperature_c", "reference_ohm", "reference_ratio")


class Given(NamedTuple):
    """Counts of readings. Ohms go before a ratio, and a stated temperature before a reference."""

    ohm: int
    ratio: int
    temperature: int
    reference_ohm: int
    reference_ratio: int
    any_reference_ratio: int  # also where something else goes before it

    @classmethod
    def of(cls, readings: Readings) -> "Given":
        if len(readings) > CACHED_ROWS:
            starts = range(0, len(readings), CACHED_ROWS)
            parts = (cls.of(readings[start : start + CACHED_ROWS]) for start in starts)
            return cls._make(map(sum, zip(*parts, strict=True)))
        lacking = {name: np.isnan(readings[name]) for name in _THERMOMETER + _TEMPERATURE}
        ohm, ratio = _first_given([lacking[name] for name in _THERMOMETER])
        stated, in_ohms, as_ratio = _first_given([lacking[name] for name in _TEMPERATURE])
        [logged_ratio] = _first_given([lacking["reference_ratio"]])
        return cls(ohm, ratio, stated, in_ohms, as_ratio, logged_ratio)

    @property
    def needs_resistor(self) -> bool:
        return self.ratio > 0 or self.any_reference_ratio > 0


def _first_given(lacking: list[Mask]) -> list[int]:
    """For each column, how many readings have it and none before it."""
    left, counts = len(lacking[0]), []
    for still_lacking in accumulate(lacking, and_):
        counts.append(left - int(np.count_nonzero(still_lacking)))
        left -= counts[-1]
    return counts
