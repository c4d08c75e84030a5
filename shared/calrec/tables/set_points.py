"""Cutting the log of a comparison into its set points."""

import itertools

import numpy as np

from calrec.base.readings import Readings
from calrec.metrology.dwells import LEAST_READINGS, Dwell, find_dwells
from calrec.metrology.numerics import Floats

RAMP = "the bath was ramping"
_PAUSE_S = 300.0


def rough_kelvin(readings: Readings) -> Floats:
    """The bath's temperature but for a constant, without the reference's coefficients."""
    reference = np.fmax(readings["reference_ratio"], readings["reference_ohm"])
    stated = readings["temperature_c"]
    return stated if np.isnan(reference).all() else kelvin_of(reference)


def kelvin_of(resistance: Floats) -> Floats:
    """Near room temperature, platinum gains a part in 250 for each kelvin."""
    return 250 * np.log(resistance)


def set_points(readings: Readings, *, finished: bool = True) -> list[Dwell] | None:
    """None if the readings say nothing of the bath's temperature."""
    if (series := _series(readings)) is None:
        return None
    return find_dwells(*series, finished=finished)


def brief_pauses(readings: Readings, taken: list[Dwell]) -> list[Dwell]:
    """Where the bath stood still for minutes, but too few readings were made for a run."""
    pauses = []
    edges = [0, *(edge for each in taken for edge in each[:2]), len(readings)]
    for first, stop in itertools.islice(itertools.pairwise(edges), 0, None, 2):
        if series := _series(readings[first:stop]):
            seconds = series[0]
            pauses += [
                Dwell(first + each.first, first + each.stop, each.ended)
                for each in find_dwells(*series, finished=True, least=3)
                if each.stop - each.first < LEAST_READINGS
                and seconds[each.stop - 1] - seconds[each.first] >= _PAUSE_S
                and (first == 0 or each.first > 0)
            ]
    return pauses


def _series(readings: Readings) -> tuple[Floats, Floats] | None:
    kelvin = rough_kelvin(readings)
    if not len(known := np.flatnonzero(~np.isnan(kelvin))):
        return None
    latest = np.maximum(np.searchsorted(known, np.arange(len(kelvin)), "right") - 1, 0)
    return (readings["time_us"] - readings["time_us"][0]) / 1e6, kelvin[known[latest]]
