"""Every level at which a step's readings dwell, however briefly and however they slope there.

A level is a peak in the histogram of the readings, with a clear valley between it and the next.
Settling, or the end of a freeze, only gives a peak a tail. The histogram is taken with bins of
several widths, because a sloping or noisy level is a peak only in wide ones.
"""

import itertools
from typing import NamedTuple

import numpy as np

from calrec.metrology.numerics import Floats
from calrec.metrology.ragged import Integers, Ragged

FEWEST_READINGS = 6
_WIDTHS = 6  # each four times the last
_VALLEY = 6  # two bins of a peak hold this many times more than one of a valley, and then some
_BINS = 1 << 36  # either side of zero; a step's number and its bin then share one integer
_LONGEST_GAP = 3  # readings, so that spikes do not cut a level in two


class Level(NamedTuple):
    """Positions are in its step, and a stop is one past the end."""

    first: int
    stop: int
    core_first: int  # the part that is at the level, without the way there and away
    core_stop: int
    value_mk: float

    def scaled(self, every: int, length: int) -> "Level":
        """From positions among every so many readings, to positions among all `length`."""
        first, stop, core_first, core_stop = (min(every * at, length) for at in self[:4])
        return Level(first, stop, core_first, core_stop, self.value_mk)


def find_levels(value_mk: Floats, steps: Ragged, width_mk: Floats) -> dict[int, list[Level]]:
    """The levels, in the order of time, of each step that has more than one.

    Args:
        value_mk: The readings of all steps, from any origin; all are finite.
        steps: Where each step lies among them.
        width_mk: For each step, the narrowest bin: about twice its noise.

    >>> rising = np.concatenate([np.zeros(30), np.arange(1.0, 300, 30), np.full(500, 300.0)])
    >>> found = find_levels(rising, Ragged.of([len(rising)]), np.array([0.1]))
    >>> [level.value_mk for level in found[0]]
    [0.0, 300.0]
    """
    bins = np.floor(value_mk / steps.each(width_mk)).clip(1 - _BINS, _BINS - 1).astype(np.int64)
    keys, counts = np.unique((4 * steps.owner + 2) * _BINS + bins, return_counts=True)
    # The histograms of all steps and widths, end to end. Each stays in a range of keys of its own.
    widths = np.arange(_WIDTHS)[:, None]
    histogram = keys // (4 * _BINS) * _WIDTHS + widths
    coarse = (histogram * 4 * _BINS + (keys % (4 * _BINS) >> 2 * widths)).ravel()
    same_bin = Ragged.of_labels(coarse)
    keys, counts = coarse[same_bin.starts], same_bin.sums(np.tile(counts, _WIDTHS))
    histogram = keys // (4 * _BINS)
    after = _valleys(keys, counts, Ragged.of_labels(histogram))
    found = {}
    for step in np.unique(histogram[after] // _WIDTHS).tolist():
        own = slice(steps.starts[step], steps.starts[step] + steps.lengths[step])
        peaks: list[tuple[int, int]] = []
        for width in range(_WIDTHS):
            at = np.flatnonzero(histogram == step * _WIDTHS + width)
            basins = np.split(at, np.flatnonzero(after[at]) + 1)
            numbers = [keys[basin] % (4 * _BINS) - (2 * _BINS >> 2 * width) for basin in basins]
            for number, basin in zip(numbers, basins, strict=True) if len(basins) > 1 else ():
                peaks += _new_peak(number, counts[basin], 4**width, peaks, bins[own])
        if len(levels := _levels(value_mk[own], bins[own], sorted(peaks))) > 1:
            found[step] = levels
    return found


def dwelling(value_mk: Floats, width_mk: float) -> Level | None:
    """Where a step with one level at most lingers longest, if it lingers at all.

    >>> dwelling(np.concatenate([np.full(8, 5.0), np.arange(10.0, 900, 10)]), 0.1).value_mk
    5.0
    """
    for width in (width_mk, 4 * width_mk, 16 * width_mk):
        bins = np.floor(value_mk / width).clip(-_BINS, _BINS).astype(np.int64)
        numbers, counts = np.unique(bins, return_counts=True)
        top = int(numbers[counts.argmax()])
        [level] = _levels(value_mk, bins, [(top - 1, top + 2)])
        first, stop = _longest(np.abs(bins - top) <= 1)
        if stop - first >= FEWEST_READINGS:
            return level
    return None


def follows_recalescence(value_mk: Floats, level: Level, depth_mk: float) -> bool:
    """Whether the readings fell from above the level to `depth_mk` below it, then sprang back.

    That is how a supercooled metal begins to freeze. A furnace that undershoots comes back no
    faster than it fell.

    >>> curve = np.concatenate([np.linspace(90, -200, 30), [-40.0, -5], np.zeros(20)])
    >>> follows_recalescence(curve, Level(30, 52, 32, 52, 0.0), 10)
    True
    >>> slow = np.concatenate([np.linspace(90, -200, 10), np.linspace(-190, 0, 22), np.zeros(20)])
    >>> follows_recalescence(slow, Level(30, 52, 32, 52, 0.0), 10)
    False
    """
    before = value_mk[: level.core_first + 1] - level.value_mk
    above = np.flatnonzero(before > depth_mk)
    if not len(above):
        return False
    dip = before[above[-1] :]
    lowest = int(dip.argmin())
    deep = np.flatnonzero(dip < dip[lowest] / 2)
    return bool(dip[lowest] < -depth_mk and lowest - deep[0] > 2 * (deep[-1] - lowest) + 1)


def _valleys(keys: Integers, counts: Integers, histograms: Ragged) -> np.ndarray:
    """Whether a valley between two peaks comes straight after each bin."""
    touching = np.append(keys[1:] == keys[:-1] + 1, False)
    following = np.append(counts[1:], 0) * touching
    with_previous = counts + np.append(0, counts[:-1] * touching[:-1])
    below = histograms.running_max(with_previous)
    above = np.append(histograms.running_max(counts + following, backwards=True)[1:], 0)
    above[histograms.starts[1:] - 1] = 0
    lower = np.minimum(below, above)
    valleys: np.ndarray = lower >= FEWEST_READINGS + _VALLEY * following
    # Where a ramp puts a few readings in each bin, noise can leave one bin empty, but not two.
    two_on = keys.searchsorted(keys + 2).clip(max=len(keys) - 1)
    two_bins = following + counts[two_on] * (keys[two_on] == keys + 2)
    valleys &= (lower >= 4 * FEWEST_READINGS) | (lower >= FEWEST_READINGS + _VALLEY // 2 * two_bins)
    return valleys


def _new_peak(
    numbers: Integers, counts: Integers, width: int, known: list[tuple[int, int]], bins: Integers
) -> list[tuple[int, int]]:
    """A basin's peak as a span of the narrowest bins, unless narrower bins have shown it."""
    low, high = numbers[0] * width, (numbers[-1] + 1) * width
    if counts.sum() < FEWEST_READINGS or any(a < high and low < b for a, b in known):
        return []
    top = int(numbers[counts.argmax()])
    # What only passes through a valley is no peak, though it lies between two valley bins.
    beside = [np.count_nonzero(bins // width == n) for n in (numbers[0] - 1, numbers[-1] + 1)]
    low, high = max(low, (top - 1) * width), min(high, (top + 2) * width)
    within = (bins >= low) & (bins < high)
    if np.count_nonzero(within) < FEWEST_READINGS + _VALLEY * max(beside):
        return []
    first, stop = _longest(within)
    return [(int(low), int(high))] if within[first:stop].sum() >= FEWEST_READINGS else []


def _levels(value_mk: Floats, bins: Integers, peaks: list[tuple[int, int]]) -> list[Level]:
    between = [(below[1] + above[0]) // 2 for below, above in itertools.pairwise(peaks)]
    band = np.searchsorted(between, bins, side="right")
    levels = []
    for number, (low, high) in enumerate(peaks):
        within = (bins >= low) & (bins < high)
        core_first, _core_stop = _longest(within)
        first, stop = next(s for s in _stretches(band == number) if s[0] <= core_first < s[1])
        at_level = first + np.flatnonzero(within[first:stop])
        value = float(np.median(value_mk[at_level]))
        levels.append(Level(first, stop, int(at_level[0]), int(at_level[-1]) + 1, value))
    return sorted(levels)


def _stretches(chosen: np.ndarray) -> list[tuple[int, int]]:
    at = np.flatnonzero(chosen)
    gaps = np.flatnonzero(np.diff(at) > _LONGEST_GAP + 1)
    firsts, lasts = at[np.append(0, gaps + 1)], at[np.append(gaps, -1)]
    return list(zip(firsts.tolist(), (lasts + 1).tolist(), strict=True))


def _longest(chosen: np.ndarray) -> tuple[int, int]:
    return max(_stretches(chosen), key=lambda span: span[1] - span[0])
