"""The settled part of many stretches of readings at once, each at one level.

Values are in mK from any origin. Only element-wise operations and numpy's own sums are used, never
BLAS, whose rounding depends on the processor and on the size of the batch.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from calrec.metrology.noise import noise_of_means
from calrec.metrology.numerics import Floats, Mask
from calrec.metrology.plateau import BRIEF, Criteria, Plateau, with_margins
from calrec.metrology.ragged import Integers, Ragged

_BLOCK = 16  # readings, among which a spike stands out
# By the length of a step, the readings of a block. One shorter than a block has some twice.
_MEMBERS = np.arange(_BLOCK) * np.arange(_BLOCK + 1)[:, None] // _BLOCK
_PARTS = 32
_STARTS, _STOPS = np.triu_indices(_PARTS + 1, 1)
_FLOOR_MK = 0.002  # below any bridge's noise, and above the rounding of the search's sums
_IQR_PER_SIGMA = 1.349
_DOUBT_SIGMA = 3.2  # near Student's t at 99 %


class Stretch(NamedTuple):
    positions: Integers  # in its step
    hours: Floats  # ascending
    value_mk: Floats  # all finite
    spikes: Mask
    criteria: Criteria
    resolution_mk: float


def spikes_and_noise(
    value_mk: Floats, steps: Ragged, spike_sigma: Floats, resolution_mk: Floats
) -> tuple[Mask, Floats]:
    """Readings far from the median of their neighbours, and each step's usual noise in mK.

    >>> readings = np.array([0.1, -0.1] * 10 + [9.0] + [0.1, -0.1] * 10)
    >>> spikes, _ = spikes_and_noise(readings, Ragged.of([41]), np.array([6.0]), np.array([0.0]))
    >>> np.flatnonzero(spikes).tolist()
    [20]
    """
    blocks = Ragged.of(-(-steps.lengths // _BLOCK))
    length, first = blocks.each(steps.lengths), _BLOCK * blocks.position
    own = np.minimum(length - first, _BLOCK)
    # The last block is filled up with the readings just before it.
    first = blocks.each(steps.starts) + np.maximum(first + own - _BLOCK, 0)
    ranked = value_mk.take(first[:, None] + _MEMBERS.take(np.minimum(length, _BLOCK), axis=0))
    ranked.sort(axis=1)
    spread = (ranked[:, -1 - _BLOCK // 4] - ranked[:, _BLOCK // 4]) / _IQR_PER_SIGMA
    noise_mk = np.maximum(blocks.medians(spread), np.maximum(resolution_mk / 2, _FLOOR_MK))
    reach = np.maximum(spread, blocks.each(noise_mk)) * blocks.each(spike_sigma)
    return np.abs(value_mk - ranked[:, _BLOCK // 2].repeat(own)) > reach.repeat(own), noise_mk


def find_settled(stretches: Sequence[Stretch]) -> list[Plateau | str]:
    """For each, its plateau, or why it has none in words that complete "The step ..."."""
    found: dict[int, Plateau | str] = {}
    enough: list[tuple[int, Stretch, int, int]] = []
    for number, stretch in enumerate(stretches):
        criteria, length = stretch.criteria, len(stretch.spikes)
        shortest = max(criteria.min_readings, math.ceil(criteria.min_fraction * length))
        count = length - int(np.count_nonzero(stretch.spikes))
        if count >= shortest:
            enough.append((number, stretch, count, shortest))
        else:
            found[number] = f"has {count} usable readings, and a plateau needs {shortest}"
    if enough:
        numbers, *columns = zip(*enough, strict=True)
        found.update(zip(numbers, _settled(*columns), strict=True))
    return [found[number] for number in range(len(stretches))]


def _settled(
    stretches: Sequence[Stretch], counts: Sequence[int], shortest: Sequence[int]
) -> Iterator[Plateau | str]:
    """Of stretches whose `counts` of readings other than spikes are enough for a plateau."""
    kept, whole = ~np.concatenate([stretch.spikes for stretch in stretches]), Ragged.of(counts)
    t = np.concatenate([stretch.hours for stretch in stretches])[kept]
    y = np.concatenate([stretch.value_mk for stretch in stretches])[kept]
    starts, stops = _quietest(t, y, whole, stretches, shortest)
    windows, brief = [], []
    for stretch, start, stop, at, n, least in zip(
        stretches, starts, stops, whole.starts.tolist(), counts, shortest, strict=True
    ):
        first, end = with_margins(start, stop, n, least, stretch.criteria.margin)
        windows.append(slice(at + first, at + end))
        brief.append(stop < 0.9 * n and end - first < BRIEF * n)
    t, y = (np.concatenate([values[window] for window in windows]) for values in (t, y))
    lines = _lines(t, y, Ragged.of([window.stop - window.start for window in windows]))
    at = kept.nonzero()[0]
    positions = np.concatenate([stretch.positions for stretch in stretches]).take(at)
    for stretch, window, line, moves_off_soon in zip(stretches, windows, lines, brief, strict=True):
        spanned = at.item(window.stop - 1) - at.item(window.start) + 1
        yield _judged(positions[window], spanned, line, stretch, moves_off_soon)


def _quietest(
    t: Floats, y: Floats, whole: Ragged, stretches: Sequence[Stretch], shortest: Sequence[int]
) -> tuple[list[int], list[int]]:
    """In each, the window of least variance / n², about a line no steeper than the limit.

    Variance / n would pick lulls in filtered noise, and so understate it. The limits play no other
    part in the choice: among hundreds of windows, one would meet them by chance.

    The arrays have a row for each window, and a column for each stretch.
    """
    middle = whole.starts + whole.lengths // 2
    t, y = t - whole.each(t[middle]), y - whole.each(y[middle])
    edges, least = whole.edges(_PARTS).T, np.array(shortest)
    running = np.zeros((6, _PARTS + 1, len(middle)))
    running[0] = edges
    whole.part_sums(_PARTS, t, y, t * t, t * y, y * y).cumsum(axis=1, out=running[1:, 1:])
    # Windows of fewer parts are too short in every stretch.
    long_enough = (_PARTS * (least - 1) // whole.lengths).min() < _STOPS - _STARTS
    starts, stops = _STARTS[long_enough], _STOPS[long_enough]
    count, sum_t, sum_y, sum_tt, sum_ty, sum_yy = (
        sums.take(stops, axis=0) - sums.take(starts, axis=0) for sums in running
    )
    limit = np.array([stretch.criteria.drift_mk_per_h for stretch in stretches])
    floor_mk = np.array([max(stretch.resolution_mk / 2, _FLOOR_MK) for stretch in stretches])
    with np.errstate(all="ignore"):
        s_tt, s_ty = sum_tt - sum_t * sum_t / count, sum_ty - sum_y * sum_t / count
        slope = np.minimum(np.maximum(s_ty / s_tt, -limit), limit)
        squares = sum_yy - sum_y * sum_y / count - slope * (2 * s_ty - slope * s_tt)
        # Without a floor, a few equal readings of a coarse bridge would beat every longer window.
        score = np.maximum(squares / (count - 4), floor_mk**2) / (count * count)
    allowed = (count >= least.astype(np.float64)) & (s_tt > 0)
    # A "spike" at an end is a transient too short for its block to show.
    can_cut = edges[-2] - edges[1] >= least
    allowed[starts == 0] &= ~(can_cut & [stretch.spikes[0] for stretch in stretches])
    allowed[stops == _PARTS] &= ~(can_cut & [stretch.spikes[-1] for stretch in stretches])
    score[~allowed] = np.inf
    best, columns = score.argmin(axis=0), np.arange(len(middle))
    some = allowed[best, columns]
    return (
        np.where(some, edges[starts[best], columns], 0).tolist(),
        np.where(some, edges[stops[best], columns], whole.lengths).tolist(),
    )


class _Line(NamedTuple):
    mean_mk: float
    drift_mk_per_h: float
    u_drift_mk_per_h: float
    duration_h: float
    scatter_mk: float
    u_mean_mk: float
    dof: float
    bow_mk: float
    u_slow_mk: float


def _lines(t: Floats, y: Floats, windows: Ragged) -> list[_Line]:
    n = windows.lengths
    mean = windows.sums(y) / n
    t, y = t - windows.each(windows.sums(t) / n), y - windows.each(mean)
    s_tt = np.maximum(windows.sums(t * t), 1e-30)
    drift = windows.sums(t * y) / s_tt
    residuals = y - windows.each(drift) * t
    scatter = np.sqrt(windows.sums(residuals * residuals) / (n - 2))
    noise = noise_of_means(residuals, windows)
    duration_h = t[windows.starts + n - 1] - t[windows.starts]
    u_drift = noise.u_slow * np.sqrt(n / s_tt)
    columns = np.array((mean, drift, u_drift, duration_h, scatter, *noise))
    return [_Line(*row) for row in columns.T.tolist()]


def _judged(
    used: Integers, spanned: int, line: _Line, stretch: Stretch, moves_off_soon: bool
) -> Plateau | str:
    criteria = stretch.criteria
    if spanned - len(used) > max(2, criteria.max_spike_fraction * spanned):
        return (
            f"has {spanned - len(used)} spikes among its {spanned} steadiest readings; "
            "check the leads and connections"
        )
    # Noise alone tilts and bows a short plateau, so only what exceeds that counts as drift.
    doubt_mk = _DOUBT_SIGMA * line.u_slow_mk
    allowed_mk = criteria.drift_mk_per_h * line.duration_h + 1.5 * stretch.resolution_mk
    if abs(line.drift_mk_per_h) * line.duration_h > allowed_mk + math.sqrt(12) * doubt_mk:
        return (
            f"never settles: at its steadiest it drifts by {line.drift_mk_per_h:+.3g} mK/h, "
            f"and the limit is {criteria.drift_mk_per_h:g} mK/h"
        )
    # A crest has no drift overall, but each half of it moves by twice the bow's amplitude.
    if abs(line.bow_mk) > allowed_mk / 4 + math.sqrt(2) * doubt_mk:
        return (
            f"never settles: at its steadiest it turns, by {2 * abs(line.bow_mk):.3g} mK "
            f"within {60 * line.duration_h:.3g} min"
        )
    if line.scatter_mk > max(criteria.scatter_mk, 0.6 * stretch.resolution_mk):
        return f"scatters by {line.scatter_mk:.3g} mK, and the limit is {criteria.scatter_mk:g} mK"
    if line.u_mean_mk > max(criteria.u_mk, stretch.resolution_mk / 2):
        return (
            f"wanders, so that its mean is uncertain by {line.u_mean_mk:.3g} mK, "
            f"and the limit is {criteria.u_mk:g} mK; measure for longer"
        )
    plateau = Plateau(
        used=used,
        mean_mk=line.mean_mk,
        u_mk=line.u_mean_mk,
        dof=line.dof,
        scatter_mk=line.scatter_mk,
        drift_mk_per_h=line.drift_mk_per_h,
        u_drift_mk_per_h=line.u_drift_mk_per_h,
    )
    # Where settling and a falling freeze cancel for a moment, the readings only look flat.
    if moves_off_soon and not plateau.shown_steady(criteria):
        return "never settles: it moves off again too soon to show a plateau"
    return plateau
