"""Cutting the log of a comparison into its set points."""

import itertools

import numpy as np

from calrec.base.readings import Readings
from calrec.metrology.dwells import APART_K, Dwell, find_dwells
from calrec.metrology.numerics import Floats

RAMP = "the bath was ramping"
_PAUSE_S, _NEAR_K = 120.0, 2.0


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
    """Where the bath stayed for minutes, but was not steady for long enough to give a run."""
    if (series := _series(readings)) is None:
        return []
    seconds, kelvin = series
    pauses: list[Dwell] = []
    edges = [0, *(edge for each in taken for edge in each[:2]), len(readings)]
    for start, end in itertools.islice(itertools.pairwise(edges), 0, None, 2):
        # Quick ramps show as jumps from one reading to the next, and slow ones do not.
        jumps = np.flatnonzero(np.abs(np.diff(kelvin[start:end])) > APART_K) + 1
        spans = list(itertools.pairwise([0, *jumps.tolist(), end - start]))
        spans += [
            e[:2]
            for e in find_dwells(seconds[start:end], kelvin[start:end], finished=True, least=3)
        ]
        beside_k = kelvin[[n for n in (start - 1, end) if 0 <= n < len(kelvin)]]
        for first, stop in sorted((start + a, start + b) for a, b in spans if b - a >= 3):
            own_k = kelvin[first:stop]
            if (
                seconds[stop - 1] - seconds[first] >= _PAUSE_S
                and np.ptp(own_k) <= _NEAR_K
                and (np.abs(beside_k - np.median(own_k)) > _NEAR_K).all()
                and not (pauses and first < pauses[-1].stop)
            ):
                pauses.append(Dwell(first, stop, ended=True))
    return pauses


def _series(readings: Readings) -> tuple[Floats, Floats] | None:
    kelvin = rough_kelvin(readings)
    if not len(known := np.flatnonzero(~np.isnan(kelvin))):
        return None
    latest = np.maximum(np.searchsorted(known, np.arange(len(kelvin)), "right") - 1, 0)
    return (readings["time_us"] - readings["time_us"][0]) / 1e6, kelvin[known[latest]]
