"""A readout's resolution, and the readings that it repeated because it had hung."""

import math
from typing import NamedTuple

import numpy as np

from calrec.metrology.numerics import Floats, Mask
from calrec.metrology.ragged import Ragged

_SHORTEST = 6  # equal readings in a row
_NEIGHBOURS = 16
_POWERS_OF_TEN = [float(f"1e{n}") for n in range(-1, -11, -1)]


def resolution(logged: Floats) -> float:
    """The step between the values that a readout gave, in their unit; 0 if they show none.

    It is their last decimal place, unless many distinct values all lie on a coarser grid.

    >>> resolution(np.array([28.56047, 28.56047, 28.56057]))
    1e-05
    >>> round(resolution(np.array([1.05, 1.1, 1.15, 1.25, 1.3, 1.45])), 6)
    0.05
    """
    values = logged[:: len(logged) // 512 + 1].copy()
    values.sort()
    if not math.isfinite(values.item(-1) - values.item(0)):
        values = values[np.isfinite(values)]
    if not len(values):
        return 0.0
    place = _last_place(values)
    steps = values[1:] - values[:-1]
    steps = steps[steps > 0]
    if len(steps) < 5 or not (least := steps.item(steps.argmin())) > 1.5 * place:
        return place
    multiples = steps[steps < 20 * least] / least
    return least if len(multiples) >= 4 and _all_whole(multiples, 0.02) else place


def _last_place(values: Floats) -> float:
    first = values.item(0)
    for place in _POWERS_OF_TEN:
        # One value rules out most places, at little cost.
        if not 0.01 < first / place % 1 < 0.99 and _all_whole(values / place, 1e-3):
            return place
    return 0.0


def _all_whole(numbers: Floats, within: float) -> bool:
    off = np.abs(numbers - np.rint(numbers))
    return bool(off.item(off.argmax()) < within)


class Repeats(NamedTuple):
    """What the equal neighbours in a log say of how it was taken."""

    polls: int  # times that a logger took down each reading, by asking faster than it was measured
    may_have_hung: bool  # enough come in a row for a reading to be stale


def repeats(values: Floats) -> Repeats:
    """A quick look, after which most logs need no search for stale readings.

    >>> repeats(np.arange(20.0).repeat(5)), repeats(np.append(np.arange(20.0), np.zeros(6)))
    (Repeats(polls=5, may_have_hung=False), Repeats(polls=1, may_have_hung=True))
    """
    same = values[1:] == values[:-1]
    at = same.nonzero()[0]
    # Six equal values are five repeats, of which the first and the last are four places apart.
    apart = _SHORTEST - 2
    in_a_row = len(at) > apart and apart in at[apart:] - at[:-apart]
    if not 8 <= len(same) - len(at) <= len(values) / 2:
        return Repeats(1, in_a_row)
    lengths = np.sort(np.diff(np.flatnonzero(~same)))
    return Repeats(int(lengths[len(lengths) // 10]), in_a_row)


def stale(value_mk: Floats, steps: Ragged, resolution_mk: Floats, quietest_mk: float) -> Mask:
    """Which readings belong to a stretch of equal values that a working readout would not give.

    A coarse readout repeats itself honestly. So a stretch is stale only if the resolution is finer
    than `quietest_mk`, the least noise of any readout, or if the readings beside it swing over
    several digits. A logger that asks faster than the readout measures repeats every value, so the
    stretch must also be much longer than the step's usual one.

    >>> noisy = [3.0, -4, 2, -3, 5, -2, 4, -5, 1, -3]
    >>> readings = np.array(noisy + [7.0] * 8)
    >>> int(stale(readings, Ragged.of([18]), np.array([1.0]), 0.01).sum())
    8
    >>> readings = np.array([0.0, 1, 0, 0, 1, 1, 0, 1, 0, 0] + [1.0] * 8)
    >>> int(stale(readings, Ragged.of([18]), np.array([1.0]), 0.01).sum())
    0
    """
    begins = np.ones(len(value_mk), bool)
    begins[1:] = value_mk[1:] != value_mk[:-1]
    begins[steps.starts] = True
    first = np.flatnonzero(begins)
    stretches = Ragged(np.diff(first, append=len(value_mk)), first)
    suspect = stretches.lengths >= _SHORTEST
    if not suspect.any():
        return np.zeros(len(value_mk), bool)
    step = steps.owner[first]
    by_step = Ragged.of_labels(step)
    # Of two or three stretches, none is the usual one.
    usual = np.where(by_step.lengths > 3, by_step.medians(stretches.lengths.astype(np.float64)), 1)
    suspect &= stretches.lengths > 4 * usual[step]

    changes = np.diff(value_mk[first], prepend=np.nan, append=np.nan)
    changes[by_step.starts] = np.nan
    before, after = changes[:-1], changes[1:]
    wide = np.minimum(np.abs(before), np.abs(after)) > 1.5 * resolution_mk[step]
    swings = np.concatenate(([0], ((before * after < 0) & wide & ~suspect).cumsum()))
    # Counted among the nearest readings, not stretches, so that a noisy furnace is too far away.
    low = np.maximum(first - _NEIGHBOURS * usual[step], steps.starts[step])
    high = first + stretches.lengths + _NEIGHBOURS * usual[step]
    high = np.minimum(high, (steps.starts + steps.lengths)[step])
    nearby = swings[first.searchsorted(high)] - swings[first.searchsorted(low)]
    suspect &= (resolution_mk[step] < quietest_mk) | (nearby >= 4)
    return suspect.repeat(stretches.lengths)
