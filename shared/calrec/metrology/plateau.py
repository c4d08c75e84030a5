"""The plateau of one step: its settled part, the mean of that, and the uncertainty of the mean.

The algorithm is calrec's own, and follows none of the papers. Values are in mK from any origin.
Only element-wise operations and numpy's own sums are used, never BLAS, whose rounding depends on
the processor.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calrec.metrology.numerics import Floats

Indices = NDArray[np.intp]

BRIEF = 0.35  # a plateau with less of its step than this is open to doubt
_PARTS = 32  # a step is searched, and a plateau's noise analysed, in this many parts
_EDGES = np.arange(_PARTS + 1)
_STARTS, _STOPS = np.triu_indices(_PARTS + 1, 1)
# Cosines of 2, 3, ... half-waves over a plateau; one half-wave is all but the drift itself.
# Rounded, so that they are the same on every platform.
_COSINES = np.round(np.cos(np.pi * np.outer(np.arange(2, 15), _EDGES[:-1] + 0.5) / _PARTS), 10)
_FLOOR_MK = 0.002  # below any bridge's noise, and above the rounding of the search's sums
_IQR_PER_SIGMA = 1.349


@dataclass(frozen=True)
class Criteria:
    """The limits that a plateau must meet. They come from the method.

    Attributes:
        drift_mk_per_h: The steepest slope, beyond what noise explains.
        scatter_mk: The largest standard deviation of one reading about the line.
        u_mk: The largest standard uncertainty of the mean.
        min_readings, min_fraction: The least length, in readings and as a share of the step.
        margin: How much more to leave out at an end, as a share of what the search cut there.
        spike_sigma: How many standard deviations from its neighbours make a reading a spike.
        max_spike_fraction: The largest share of spikes within the plateau.
    """

    drift_mk_per_h: float
    scatter_mk: float
    u_mk: float
    min_readings: int
    min_fraction: float
    margin: float
    spike_sigma: float
    max_spike_fraction: float


class Plateau(NamedTuple):
    """The settled part of a step.

    Attributes:
        used: Positions in the step, ascending. Those missing between its ends are spikes.
        mean_mk: The mean of those readings.
        u_mk, dof: Of the mean, allowing for autocorrelation. Both are None where the readings
            never change, and so show no resolution.
        scatter_mk: The standard deviation of one reading about the fitted line.
        drift_mk_per_h, u_drift_mk_per_h: The slope of that line, and its standard uncertainty.
    """

    used: Indices
    mean_mk: float
    u_mk: float | None
    dof: float | None
    scatter_mk: float
    drift_mk_per_h: float
    u_drift_mk_per_h: float

    def shown_steady(self, criteria: Criteria) -> bool:
        """More than not being seen to drift: long and quiet enough that a drift would show."""
        return abs(self.drift_mk_per_h) + 2 * self.u_drift_mk_per_h <= 1.5 * criteria.drift_mk_per_h


class Unsettled(Exception):
    """A step has no plateau. The message completes "The step ..."."""


class _Stretches(NamedTuple):
    """The candidates for a plateau. Each runs from one edge between parts to a later one."""

    starts: Indices
    stops: Indices
    lengths: Floats  # in readings


class _Noise(NamedTuple):
    u_mean: float
    dof: int
    bow: float  # amplitude of one full cosine wave over the plateau
    u_slow: float  # the noise in drift and bow; it leaves out the bow, which must not excuse itself


def find_plateau(
    hours: Floats, value_mk: Floats, criteria: Criteria, resolution_mk: float = 0.0
) -> Plateau:
    """Drop the spikes, take the quietest stretch less its margins, and judge that once.

    Args:
        hours: The time of each reading, ascending.
        value_mk: The readings. NaN is one that cannot be used.
        criteria: The limits.
        resolution_mk: The readout's last digit, or 0 if it is unknown.

    Raises:
        Unsettled: The step has no plateau.

    A thermometer settles on 5 mK, with 0.1 mK of noise and one spike:

    >>> hours = np.linspace(0, 1, 600)
    >>> value_mk = np.random.default_rng(1).normal(5, 0.1, 600) - 20 * np.exp(-hours / 0.03)
    >>> value_mk[400] += 3
    >>> criteria = Criteria(
    ...     drift_mk_per_h=1, scatter_mk=1.5, u_mk=0.25, min_readings=10, min_fraction=0.2,
    ...     margin=0.5, spike_sigma=6, max_spike_fraction=0.05,
    ... )
    >>> plateau = find_plateau(hours, value_mk, criteria)
    >>> round(plateau.mean_mk, 1), round(plateau.scatter_mk, 1), 400 in plateau.used
    (5.0, 0.1, False)
    """
    shortest = max(criteria.min_readings, math.ceil(criteria.min_fraction * len(value_mk)))
    kept = (value_mk == value_mk).nonzero()[0]
    cut_ends = (False, False)
    if len(kept) >= shortest:
        spikes = _spikes(value_mk[kept], criteria.spike_sigma, resolution_mk)
        cut_ends = (bool(spikes[0]), bool(spikes[-1]))
        kept = kept[~spikes]
    if len(kept) < shortest:
        raise Unsettled(f"has {len(kept)} usable readings, and a plateau needs {shortest}")

    t, y = hours[kept], value_mk[kept]
    start, stop, apart_mk = _best_window(t, y, shortest, cut_ends, criteria, resolution_mk)
    moves_off = stop < 0.9 * len(kept)
    start, stop = with_margins(start, stop, len(kept), shortest, criteria.margin)
    used = kept[start:stop]
    spanned = int(used[-1] - used[0]) + 1
    if spanned - len(used) > max(2, criteria.max_spike_fraction * spanned):
        raise Unsettled(
            f"has {spanned - len(used)} spikes among its {spanned} steadiest readings; "
            "check the leads and connections"
        )
    plateau = _judged(used, t[start:stop], y[start:stop], criteria, resolution_mk)
    # Where settling and a falling freeze cancel for a moment, the readings only look flat.
    if moves_off and len(used) < BRIEF * len(kept) and not plateau.shown_steady(criteria):
        raise Unsettled("never settles: it moves off again too soon to show a plateau")
    if apart_mk:
        raise Unsettled(
            f"is steady at different levels, {apart_mk:.3g} mK apart; "
            "void the readings that do not belong to the plateau"
        )
    return plateau


def _spikes(y: Floats, spike_sigma: float, resolution_mk: float) -> NDArray[np.bool_]:
    """Readings far from the median of their block, by the block's spread or the usual one."""
    n = len(y)
    size = min(n, max(16, n // _PARTS))
    # The last block is filled up with the readings just before it.
    blocks = np.concatenate((y, y[n - size : n - size + -n % size])).reshape(-1, size)
    ranked = np.sort(blocks, axis=1)
    spread = ranked[:, -1 - size // 4] - ranked[:, size // 4]
    usual = float(np.sort(spread)[len(spread) // 2])
    least = max(usual, _IQR_PER_SIGMA * max(resolution_mk / 2, _FLOOR_MK))
    reach = np.maximum(spread, least) * (spike_sigma / _IQR_PER_SIGMA)
    far: NDArray[np.bool_] = np.abs(blocks - ranked[:, size // 2, None]) > reach[:, None]
    return far.ravel()[:n]


def _best_window(
    t: Floats,
    y: Floats,
    shortest: int,
    cut_ends: tuple[bool, bool],
    criteria: Criteria,
    resolution_mk: float,
) -> tuple[int, int, float]:
    """The stretch of least variance / n², about a line no steeper than the limit.

    Variance / n would pick lulls in filtered noise, and so understate it. The limits play no other
    part in the choice: among hundreds of stretches, one would meet them by chance.

    Also how far off a rival lies, or 0: a stretch as quiet but at another level, as a furnace can
    be after the freeze. Nothing in the readings says which of the two is the cell.
    """
    n = len(y)
    t, y = t - t[n // 2], y - y[n // 2]
    edges = _edges(n)
    running = np.zeros((5, _PARTS + 1))
    np.add.reduceat(np.array((t, y, t * t, t * y, y * y)), edges[:-1], axis=1, out=running[:, 1:])
    if n < _PARTS:
        running[:, 1:] *= edges[1:] > edges[:-1]  # reduceat gives an empty part its next value
    running = np.add.accumulate(running, axis=1)

    starts, stops, count = _stretches(n, shortest, cut_ends)
    sum_t, sum_y, sum_tt, sum_ty, sum_yy = running.take(stops, 1) - running.take(starts, 1)
    mean_t, mean_y = sum_t / count, sum_y / count
    s_tt, s_ty = sum_tt - sum_t * mean_t, sum_ty - sum_y * mean_t
    limit = criteria.drift_mk_per_h
    slope = np.minimum(np.maximum(s_ty / s_tt, -limit), limit)
    squares = sum_yy - sum_y * mean_y - slope * (2 * s_ty - slope * s_tt)
    # Without a floor, a few equal readings of a coarse bridge would beat every longer stretch.
    variance = np.maximum(squares / (count - 4), max(resolution_mk / 2, _FLOOR_MK) ** 2)
    best = int((variance / (count * count)).argmin())

    start, stop, apart_mk = int(edges[starts[best]]), int(edges[stops[best]]), 0.0
    if max(start, n - stop) >= shortest:
        apart = np.abs(mean_y - mean_y[best])
        rivals = (starts >= stops[best]) | (stops <= starts[best])
        rivals &= variance < 2 * variance[best]
        rivals &= apart > limit * np.abs(mean_t - mean_t[best]) + 6 * math.sqrt(variance[best])
        apart_mk = float(apart.max(where=rivals, initial=0.0))
    return start, stop, apart_mk


@lru_cache(512)
def _edges(n: int) -> Indices:
    return _EDGES * n // _PARTS


@lru_cache(256)
def _stretches(n: int, shortest: int, cut_ends: tuple[bool, bool]) -> _Stretches:
    edges = _edges(n)
    lengths = edges[_STOPS] - edges[_STARTS]
    allowed = lengths >= shortest
    # A "spike" at an end is a transient too short for its block to show.
    if any(cut_ends) and edges[-2] - edges[1] >= shortest:
        allowed &= (int(cut_ends[0]) <= _STARTS) & (_PARTS - cut_ends[1] >= _STOPS)
    return _Stretches(_STARTS[allowed], _STOPS[allowed], lengths[allowed].astype(np.float64))


def with_margins(start: int, stop: int, n: int, shortest: int, margin: float) -> tuple[int, int]:
    """A transient still biases the mean after it has sunk into the noise of single readings."""
    length = stop - start
    # A small one never rises above that noise, so the first tenth of a step is never used.
    head = min(max(math.ceil(margin * start), n // 10 - start), length // 2)
    tail = min(math.ceil(margin * (n - stop)), length // 3)
    spare = length - shortest
    if head + tail > spare:
        head, tail = head * spare // (head + tail), tail * spare // (head + tail)
    return start + head, stop - tail


def _judged(
    used: Indices, t: Floats, y: Floats, criteria: Criteria, resolution_mk: float
) -> Plateau:
    n = len(y)
    mean = float(y.sum()) / n
    t, y = t - float(t.sum()) / n, y - mean
    s_tt = float((t * t).sum())
    drift = float((t * y).sum()) / s_tt
    residuals = y - drift * t
    squares = float((residuals * residuals).sum())
    scatter = math.sqrt(squares / (n - 2))
    noise = _noise(residuals, squares)

    # Noise alone tilts and bows a short plateau, so only what exceeds that counts as drift.
    doubt_mk = (2.6 + 8 / noise.dof) * noise.u_slow  # near Student's t at 99 %
    duration_h = float(t[-1] - t[0])
    allowed_mk = criteria.drift_mk_per_h * duration_h + 1.5 * resolution_mk
    if abs(drift) * duration_h > allowed_mk + math.sqrt(12) * doubt_mk:
        raise Unsettled(
            f"never settles: at its steadiest it drifts by {drift:+.3g} mK/h, "
            f"and the limit is {criteria.drift_mk_per_h:g} mK/h"
        )
    # A crest has no drift overall, but each half of it moves by twice the bow's amplitude.
    if abs(noise.bow) > allowed_mk / 4 + math.sqrt(2) * doubt_mk:
        raise Unsettled(
            f"never settles: at its steadiest it turns, by {2 * abs(noise.bow):.3g} mK "
            f"within {60 * duration_h:.3g} min"
        )
    if scatter > criteria.scatter_mk:
        raise Unsettled(
            f"scatters by {scatter:.3g} mK, and the limit is {criteria.scatter_mk:g} mK"
        )
    if noise.u_mean > criteria.u_mk:
        raise Unsettled(
            f"wanders, so that its mean is uncertain by {noise.u_mean:.3g} mK, "
            f"and the limit is {criteria.u_mk:g} mK; measure for longer"
        )
    u_drift = noise.u_slow * math.sqrt(n / s_tt)
    if resolution_mk == 0 and scatter < _FLOOR_MK:
        return Plateau(used, mean, None, None, scatter, drift, u_drift)
    # Rounding averages out only where noise spreads the readings over several digits.
    rounding = resolution_mk / math.sqrt(12) if scatter < resolution_mk / 2 else 0.0
    u_mean = math.hypot(noise.u_mean, rounding)
    return Plateau(used, mean, u_mean, noise.dof, scatter, drift, u_drift)


def _noise(residuals: Floats, squares: float) -> _Noise:
    """The uncertainty of a mean, from the slowest waves in the residuals.

    The variance of a mean is the noise's spectral density at zero frequency, over n. Each slow
    cosine gives an independent estimate of that density with one degree of freedom, whatever
    filter the bridge applied. The fewer independent readings, the fewer cosines are slow enough.
    """
    n = len(residuals)
    lag_one = float((residuals[1:] * residuals[:-1]).sum()) / squares if squares else 0.0
    # Fitting a line biases the correlation low; and below 4 independent readings it says nothing.
    rho = min(max(lag_one + (2 + 4 * lag_one) / n, 0.0), (n - 4) / (n + 4))
    independent = n * (1 - rho) / (1 + rho)
    dof = min(max(int(independent / 4), 3), len(_COSINES) - 1)

    running = np.zeros(n + 1)
    np.add.accumulate(residuals, out=running[1:])
    at_edges = running[_edges(n)]
    waves = (_COSINES[: dof + 1] * (at_edges[1:] - at_edges[:-1])).sum(axis=1).tolist()
    variances = [2 * (wave / n) ** 2 for wave in waves]
    # First-order noise has less density at k half-waves than at zero, by this factor.
    roll_off = rho * (math.pi / (n * (1 - rho))) ** 2
    at_zero = [v * (1 + roll_off * k * k) for k, v in enumerate(variances[:dof], start=2)]
    return _Noise(
        u_mean=math.sqrt(math.fsum(at_zero) / dof),
        dof=dof,
        bow=2 * waves[0] / n,
        u_slow=math.sqrt(math.fsum(variances[1:]) / dof),
    )
