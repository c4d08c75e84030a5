"""The settled part of many stretches of readings at once, each at one level.

Values are in mK from any origin. Only element-wise operations and numpy's own sums are used, never
BLAS, whose rounding depends on the processor and on the size of the batch.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calrec.metrology.noise import noise_of_means
from calrec.metrology.numerics import Floats, Mask
from calrec.metrology.plateau import BRIEF, Criteria, Plateau, with_margins
from calrec.metrology.ragged import Integers, Ragged

_BLOCK = 16  # readings, among which a spike stands out
_PARTS = 32
_STARTS, _STOPS = np.triu_indices(_PARTS + 1, 1)
_FLOOR_MK = 0.002  # below any bridge's noise, and above the rounding of the search's sums
_IQR_PER_SIGMA = 1.349
_DOUBT_SIGMA = 3.2  # near Student's t at 99 %


class Stretch(NamedTuple):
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
    length = blocks.each(steps.lengths)[:, None]
    # The last block is filled up with the readings just before it.
    first = np.maximum(np.minimum(_BLOCK * blocks.position[:, None], length - _BLOCK), 0)
    members = first + np.arange(_BLOCK) * np.minimum(length, _BLOCK) // _BLOCK
    ranked = np.sort(value_mk[blocks.each(steps.starts)[:, None] + members], axis=1)
    spread = (ranked[:, -1 - _BLOCK // 4] - ranked[:, _BLOCK // 4]) / _IQR_PER_SIGMA
    noise_mk = np.maximum(blocks.medians(spread), np.maximum(resolution_mk / 2, _FLOOR_MK))
    reach = np.maximum(spread, blocks.each(noise_mk)) * blocks.each(spike_sigma)
    block = steps.each(blocks.starts) + steps.position // _BLOCK
    return np.abs(value_mk - ranked[block, _BLOCK // 2]) > reach[block], noise_mk


def find_settled(stretches: Sequence[Stretch]) -> list[Plateau | str]:
    """For each, its plateau, or why it has none in words that complete "The step ..."."""
    found: list[Plateau | str] = []
    enough: list[tuple[int, Stretch, Mask, int]] = []
    for number, stretch in enumerate(stretches):
        criteria, kept = stretch.criteria, ~stretch.spikes
        shortest = max(criteria.min_readings, math.ceil(criteria.min_fraction * len(kept)))
        count = np.count_nonzero(kept)
        found.append(f"has {count} usable readings, and a plateau needs {shortest}")
        if count >= shortest:
            enough.append((number, stretch, kept, shortest))
    if not enough:
        return found
    whole = Ragged.of([int(np.count_nonzero(kept)) for _, _, kept, _ in enough])
    t = np.concatenate([stretch.hours[kept] for _, stretch, kept, _ in enough])
    y = np.concatenate([stretch.value_mk[kept] for _, stretch, kept, _ in enough])
    starts, stops = _quietest(t, y, whole, [each[1] for each in enough], [e[3] for e in enough])
    windows = [
        with_margins(start, stop, n, shortest, stretch.criteria.margin)
        for start, stop, n, (_, stretch, _, shortest) in zip(
            starts.tolist(), stops.tolist(), whole.lengths.tolist(), enough, strict=True
        )
    ]
    inside = Ragged.of([stop - start for start, stop in windows])
    at = inside.each(whole.starts + np.array(windows, np.int64)[:, 0]) + inside.position
    for (number, stretch, kept, _), window, stop, line in zip(
        enough, windows, stops.tolist(), _lines(t[at], y[at], inside), strict=True
    ):
        positions = kept.nonzero()[0]
        brief = stop < 0.9 * len(positions) and window[1] - window[0] < BRIEF * len(positions)
        found[number] = _judged(positions[slice(*window)], line, stretch, moves_off_soon=brief)
    return found


def _quietest(
    t: Floats, y: Floats, whole: Ragged, stretches: Sequence[Stretch], shortest: Sequence[int]
) -> tuple[Integers, Integers]:
    """In each, the window of least variance / n², about a line no steeper than the limit.

    Variance / n would pick lulls in filtered noise, and so understate it. The limits play no other
    part in the choice: among hundreds of windows, one would meet them by chance.
    """
    middle = whole.starts + whole.lengths // 2
    t, y = t - whole.each(t[middle]), y - whole.each(y[middle])
    running = np.zeros((5, len(middle), _PARTS + 1))
    running[..., 1:] = whole.part_sums(np.array((t, y, t * t, t * y, y * y)), _PARTS).cumsum(axis=2)
    sum_t, sum_y, sum_tt, sum_ty, sum_yy = running.take(_STOPS, 2) - running.take(_STARTS, 2)
    edges = whole.edges(_PARTS)
    count = edges[:, _STOPS] - edges[:, _STARTS]
    least, limit, floor_mk, cut_first, cut_last = np.array(
        [
            (n, s.criteria.drift_mk_per_h, s.resolution_mk / 2, s.spikes[0], s.spikes[-1])
            for n, s in zip(shortest, stretches, strict=True)
        ]
    ).T[..., None]
    # A "spike" at an end is a transient too short for its block to show.
    can_cut = edges[:, -2, None] - edges[:, 1, None] >= least
    allowed = (count >= least) & (cut_first * can_cut <= _STARTS)
    allowed &= _PARTS - cut_last * can_cut >= _STOPS
    with np.errstate(all="ignore"):
        s_tt, s_ty = sum_tt - sum_t * sum_t / count, sum_ty - sum_y * sum_t / count
        slope = np.minimum(np.maximum(s_ty / s_tt, -limit), limit)
        squares = sum_yy - sum_y * sum_y / count - slope * (2 * s_ty - slope * s_tt)
        # Without a floor, a few equal readings of a coarse bridge would beat every longer window.
        variance = np.maximum(squares / (count - 4), np.maximum(floor_mk, _FLOOR_MK) ** 2)
        best = np.where(allowed & (s_tt > 0), variance / (count * count), np.inf).argmin(axis=1)
    rows = np.arange(len(best))
    some = (allowed & (s_tt > 0))[rows, best]
    return edges[rows, _STARTS[best]] * some, np.where(
        some, edges[rows, _STOPS[best]], whole.lengths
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


def _judged(used: Integers, line: _Line, stretch: Stretch, moves_off_soon: bool) -> Plateau | str:
    criteria = stretch.criteria
    spanned = int(used[-1] - used[0]) + 1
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
