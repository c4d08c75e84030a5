"""Every level at which a step's readings dwell, however briefly and however they slope there.

A level is a peak in the histogram of the readings, with a clear valley between it and the next.
Settling, or the end of a freeze, only gives a peak a tail. The histogram is taken with bins of
several widths, because a sloping or noisy level is a peak only in wide ones.
"""

import bisect
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calrec.metrology.numerics import Floats, Mask
from calrec.metrology.ragged import Integers, Ragged

FEWEST_READINGS = 6
_WIDTHS = 6  # each four times the last
_VALLEY = 6  # two bins of a peak hold this many times more than one of a valley, and then some
_CHANCE_SIGMA = 4
_BINS = 1 << 30  # either side of zero, or 100 000 K; a histogram and its bin share one integer
_LONGEST_GAP = 3  # readings, so that spikes do not cut a level in two

_Bins = NDArray[np.int32]  # which sort several times quicker than 64 bits
_Span = tuple[int, int]  # of bins; the second is one past the end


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


def find_levels(
    value_mk: Floats, steps: Ragged, width_mk: Floats, run: Integers
) -> dict[int, list[Level]]:
    """The levels, in the order of time, of each step that has more than one.

    Args:
        value_mk: The readings of all steps, from any origin; all are finite.
        steps: Where each step lies among them.
        width_mk: For each step, the narrowest bin: about twice its noise.
        run: For each step, a number that it shares with the other steps of its run.

    >>> rising = np.concatenate([np.zeros(30), np.arange(1.0, 300, 30), np.full(500, 300.0)])
    >>> found = find_levels(rising, Ragged.of([len(rising)]), np.array([0.1]), np.array([0]))
    >>> [level.value_mk for level in found[0]]
    [0.0, 300.0]
    """
    bins = _binned(value_mk, steps.each(width_mk))
    keys, counts = _histograms(bins, steps)
    histogram = keys // (4 * _BINS)
    found = {}
    for step in _with_valleys(keys, counts, histogram, run):
        own = steps.slices[step]
        peaks: list[tuple[int, int]] = []
        for width in range(_WIDTHS):
            at = np.flatnonzero(histogram == step * _WIDTHS + width)
            numbers = keys[at] % (4 * _BINS) - (2 * _BINS >> 2 * width)
            for peak, hill in _peaks(numbers, counts[at]):
                low, high = (number * 4**width for number in peak)
                # Narrower bins may have shown it already.
                shown = any(a < hill[1] * 4**width and hill[0] * 4**width < b for a, b in peaks)
                if not shown and _dwells(bins[own], low, high):
                    peaks.append((low, high))
        if len(levels := _levels(value_mk[own], bins[own], sorted(peaks))) > 1:
            found[step] = levels
    return found


def dwelling(value_mk: Floats, width_mk: float) -> Level | None:
    """Where a step with one level at most lingers longest, if it lingers at all.

    >>> dwelling(np.concatenate([np.full(8, 5.0), np.arange(10.0, 900, 10)]), 0.1).value_mk
    5.0
    """
    for width in (width_mk, 4 * width_mk, 16 * width_mk):
        bins = _binned(value_mk, width)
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
    above = np.flatnonzero(before > depth_mk / 10)  # so that no other level lies in between
    if not len(above):
        return False
    dip = before[above[-1] :]
    lowest = int(dip.argmin())
    deep = np.flatnonzero(dip < dip[lowest] / 2)
    return bool(dip[lowest] < -depth_mk and lowest - deep[0] > 2 * (deep[-1] - lowest) + 1)


def _binned(value_mk: Floats, width_mk: Floats | float) -> _Bins:
    return np.floor(value_mk / width_mk).clip(1 - _BINS, _BINS - 1).astype(np.int32)


def _dwells(bins: _Bins, low: int, high: int) -> bool:
    """Filtered noise lingers here and there on a slow ramp, but little longer than either side."""
    within = (bins >= low) & (bins < high)
    reach = 2 * (high - low)
    below = np.count_nonzero((bins < low) & (bins >= low - reach))
    above = np.count_nonzero((bins >= high) & (bins < high + reach))
    passing = 3 * min(below, above) > np.count_nonzero(within)
    return not passing and bool(within[slice(*_longest(within))].sum() >= FEWEST_READINGS)


def _histograms(bins: _Bins, steps: Ragged) -> tuple[Integers, Integers]:
    """The keys and counts of the bins that hold anything, by width, then step, then bin.

    Each histogram has a range of keys of its own, and those of one step are next to each other.
    """
    ranked = steps.sorted(bins)
    begins = np.append(True, ranked[1:] != ranked[:-1])
    begins[steps.starts] = True
    first = begins.nonzero()[0]
    step = steps.starts.searchsorted(first, side="right") - 1
    numbers = ranked[first].astype(np.int64) + 2 * _BINS
    widths = np.arange(_WIDTHS)[:, None]
    keys = (step * (_WIDTHS * 4 * _BINS) + widths * 4 * _BINS + (numbers >> 2 * widths)).ravel()
    same_bin = Ragged.of_labels(keys).starts
    # Where each bin begins, if the ranked readings are laid end to end once for each width.
    edges = np.append((first + widths * len(bins)).take(same_bin), _WIDTHS * len(bins))
    return keys[same_bin], edges[1:] - edges[:-1]


def _with_valleys(
    keys: Integers, counts: Integers, histogram: Integers, run: Integers
) -> Iterator[int]:
    """The steps worth a closer look: a valley between two peaks comes after one of their bins."""
    histograms = Ragged.of_labels(histogram)
    touching = np.append(keys[1:] == keys[:-1] + 1, False)
    following = np.append(counts[1:], 0) * touching
    with_previous = counts + np.append(0, counts[:-1] * touching[:-1])
    below = histograms.running_max(with_previous)
    above = np.append(histograms.running_max(counts + following, backwards=True)[1:], 0)
    above[histograms.starts[1:] - 1] = 0
    peak = np.minimum(below, above)
    # Few would stand out even if the bin after the next were empty.
    deep = (peak >= FEWEST_READINGS + _VALLEY * following).nonzero()[0]
    deep = deep[_stands_out(peak[deep], following[deep], following[deep])]
    for number in sorted(set(run[histogram[deep] // _WIDTHS].tolist())):
        own = (run[histogram // _WIDTHS] == number).nonzero()[0]
        two_on = own[_two_bins_on(keys[own].tolist())]
        two_bins = following[own] + counts[two_on] * (keys[two_on] == keys[own] + 2)
        valleys = own[_stands_out(peak[own], following[own], two_bins)]
        yield from sorted(set((histogram[valleys] // _WIDTHS).tolist()))


def _two_bins_on(keys: list[int]) -> list[int]:
    """Where each key plus two is found by bisection, among the keys of one run.

    The keys of several steps are not in order, so some are missed, and those steps get a closer
    look that they might have been spared. Recorded results depend on which. So this keeps to the
    way in which numpy searched until version 2.5: each search starts from the one before.
    """
    found, at, count = [], 0, len(keys)
    for before, key in itertools.pairwise((keys[0] - 1, *keys)):
        span = (at, count) if before < key else (0, min(at + 1, count))
        at = bisect.bisect_left(keys, key + 2, *span)
        found.append(min(at, count - 1))
    return found


def _stands_out(peak: Integers, valley: Integers, two_bins: Integers) -> Mask:
    """From the readings in two bins of a peak, and in one and in two bins of the valley."""
    # Where a ramp puts a few readings in each bin, noise can leave one bin empty, but not two.
    wide = peak >= FEWEST_READINGS + _VALLEY // 2 * two_bins
    beyond_chance = peak / 2 - valley >= _CHANCE_SIGMA * np.sqrt(peak / 2 + valley)
    return (wide | beyond_chance) & (peak >= FEWEST_READINGS + _VALLEY * valley)


def _peaks(numbers: Integers, counts: Integers) -> Iterator[tuple[_Span, _Span]]:
    """Each peak that a valley parts from every higher one, with the hill that it stands on."""
    # The empty bins are filled in, but no more than three in a row.
    at = 2 + np.append(0, np.minimum(np.diff(numbers), 4).cumsum())
    dense, number = np.zeros((2, at[-1] + 4), np.int64)
    dense[at], number[at] = counts, numbers
    pairs = dense[:-1] + dense[1:]
    inner = pairs[1:-1]
    tops = 1 + np.flatnonzero(
        (inner >= FEWEST_READINGS) & (inner > pairs[:-2]) & (inner >= pairs[2:])
    )
    for top in tops.tolist():
        left = np.flatnonzero(pairs[:top] >= pairs[top])[-1:]
        right = top + np.flatnonzero(pairs[top:] > pairs[top])[:1]
        ways = [slice(n + 1, top + 1) for n in left] + [slice(top + 1, n + 1) for n in right]
        if all(_stands_out(pairs[top], dense[way].min(), pairs[way].min()) for way in ways):
            fullest = top + int(dense[top + 1] > dense[top])
            foot = np.flatnonzero(_VALLEY * dense <= pairs[top])
            first, last = foot[foot < fullest][-1] + 1, foot[foot > fullest][0] - 1
            centre = int(number[fullest])
            hill = (centre - int(fullest - first), centre + int(last - fullest) + 1)
            yield (max(centre - 1, hill[0]), min(centre + 2, hill[1])), hill


def _levels(value_mk: Floats, bins: _Bins, peaks: list[tuple[int, int]]) -> list[Level]:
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


def _stretches(chosen: Mask) -> list[tuple[int, int]]:
    at = np.flatnonzero(chosen)
    gaps = np.flatnonzero(np.diff(at) > _LONGEST_GAP + 1)
    firsts, lasts = at[np.append(0, gaps + 1)], at[np.append(gaps, -1)]
    return list(zip(firsts.tolist(), (lasts + 1).tolist(), strict=True))


def _longest(chosen: Mask) -> tuple[int, int]:
    return max(_stretches(chosen), key=lambda span: span[1] - span[0])
