"""In which forms a run's readings give each quantity. Most runs leave most columns empty."""

from itertools import accumulate
from operator import and_
from typing import NamedTuple

import numpy as np

from calrec.base.readings import Readings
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
    needs_resistor: bool  # also for a reference's ratio that something else goes before

    @classmethod
    def of(cls, readings: Readings) -> "Given":
        lacking = {name: np.isnan(readings[name]) for name in _THERMOMETER + _TEMPERATURE}
        ohm, ratio = _first_given([lacking[name] for name in _THERMOMETER])
        stated, in_ohms, as_ratio = _first_given([lacking[name] for name in _TEMPERATURE])
        ratios = ratio > 0 or int(np.count_nonzero(lacking["reference_ratio"])) < len(readings)
        return cls(ohm, ratio, stated, in_ohms, as_ratio, ratios)


def _first_given(lacking: list[Mask]) -> list[int]:
    """For each column, how many readings have it and none before it."""
    left, counts = len(lacking[0]), []
    for still_lacking in accumulate(lacking, and_):
        counts.append(left - int(np.count_nonzero(still_lacking)))
        left -= counts[-1]
    return counts
