"""Where a bath dwells at a set point, as opposed to ramping between two.

This only cuts a log into runs, and generously: the plateau search judges each run afterwards.
Nothing here looks further ahead than one window, so a growing log is cut as the finished one is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calrec.metrology.numerics import Floats

LEAST_READINGS = 8
_WINDOW_S = 120.0
_RAMP_K_PER_S = 0.010 / 60  # A window that moves faster than this is part of a ramp.
APART_K = 0.25  # Set points are at least this far from each other.
_MOST_NOISE_K = 0.03


class Dwell(NamedTuple):
    first: int
    stop: int
    ended: bool  # the bath has left it


def find_dwells(
    seconds: Floats, kelvin: Floats, *, finished: bool, least: int = LEAST_READINGS
) -> list[Dwell]:
    """Only differences of `kelvin` matter, and only roughly.

    >>> seconds = 30.0 * np.arange(60)
    >>> kelvin = np.interp(seconds, [0, 570, 1200, 1770], [20, 20, 50, 50])
    >>> find_dwells(seconds, kelvin, finished=True)
    [Dwell(first=0, stop=20, ended=True), Dwell(first=40, stop=60, ended=False)]
    """
    if len(kelvin) <= least - finished:
        return []
    # Without single spikes. In a growing log, the last reading may yet turn out to be one.
    smooth = kelvin.copy()
    smooth[1:-1] = np.median([kelvin[:-2], kelvin[1:-1], kelvin[2:]], axis=0)
    count = len(smooth) - (not finished)
    dwells: list[Dwell] = []
    for first, stop in _steady(seconds[:count], smooth[:count], least, finished):
        if dwells and not _departs(smooth, dwells[-1].stop, first + 1):
            first = dwells.pop().first
        dwells.append(Dwell(first, stop, ended=False))
    return _completed(dwells, smooth[:count], finished)


def _departs(kelvin: Floats, stop: int, until: int) -> bool:
    """Whether it goes to another set point after a dwell's `stop`, and before `until`."""
    return bool((np.abs(kelvin[stop:until] - kelvin[stop - 1]) > APART_K).any())


def _completed(dwells: list[Dwell], kelvin: Floats, finished: bool) -> list[Dwell]:
    """A log that never leaves its one set point is taken whole."""
    if not dwells:
        return []
    first, stop, _ = dwells[0]
    if (np.abs(kelvin[:first] - kelvin[first]) <= 2 * APART_K).all():
        dwells[0] = Dwell(0, stop, False)
    first, stop, _ = dwells.pop()
    ended = _departs(kelvin, stop, len(kelvin))
    last = Dwell(first, len(kelvin) if finished and not ended else stop, ended)
    return [*(each._replace(ended=True) for each in dwells), last]


def _steady(seconds: Floats, kelvin: Floats, least: int, finished: bool) -> list[tuple[int, int]]:
    """The stretches that steady windows cover. No window spans a jump."""
    count, index = len(kelvin), np.arange(len(kelvin))
    jumps = np.flatnonzero(np.abs(np.diff(kelvin)) > APART_K) + 1
    piece_stop = np.append(jumps, count)[np.searchsorted(jumps, index, "right")]
    stop = np.maximum(index + least, np.searchsorted(seconds, seconds + _WINDOW_S) + 1)
    # A logger that is only started at each set point may stay for less than a window.
    brief = np.isin(index, [0, *jumps]) & ((piece_stop < count) | finished)
    stop = np.where(brief, np.minimum(stop, piece_stop), stop)
    first = np.flatnonzero((stop <= piece_stop) & (stop - index >= least))
    stop = stop[first]

    def mean(values: Floats, begin: NDArray[np.intp], end: NDArray[np.intp]) -> Floats:
        sums = np.concatenate([[0.0], np.cumsum(values - values[0])])
        return np.asarray((sums[end] - sums[begin]) / (end - begin) + values[0])

    third = (stop - first) // 3
    edges = [(first, first + third), (first + third, stop - third), (stop - third, stop)]
    levels, times = (np.array([mean(v, *pair) for pair in edges]) for v in (kelvin, seconds))
    # Second differences show the noise whatever the slope.
    noise_k = np.minimum(mean(np.abs(np.diff(kelvin, 2)), first, stop - 2), _MOST_NOISE_K)
    allowed_k = _RAMP_K_PER_S * np.diff(times, axis=0) + 4 * noise_k / np.sqrt(third) + 1e-3
    steady = (np.abs(np.diff(levels, axis=0)) <= allowed_k).all(axis=0)
    first, stop = first[steady], np.maximum.accumulate(stop[steady])
    begins = np.flatnonzero(np.append(True, first[1:] >= stop[:-1])[: len(first)])
    ends = np.append(begins[1:], len(first))[: len(begins)] - 1
    return list(zip(first[begins].tolist(), stop[ends].tolist(), strict=True))
