"""The uncertainty of a mean of readings whose noise is filtered, or wanders as 1/f noise does.

The residuals of a plateau are resolved into cosines of k half-waves, whose powers are independent
estimates of the noise's spectrum. A family of spectra is weighed by how likely each makes those
powers (Whittle's likelihood). Each spectrum says how uncertain a mean is, and the result is their
weighted mean. So a plateau too short to rule out wander gets some allowance for it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calrec.metrology.numerics import Floats
from calrec.metrology.ragged import Integers, Ragged

_PARTS = 64
# One half-wave is all but the drift, which has been taken out.
_WAVES = np.arange(2, _PARTS)
# Rounded, so that they are the same on every platform.
_COSINES = np.round(np.cos(np.pi * np.outer(_WAVES, np.arange(_PARTS) + 0.5) / _PARTS), 10)
_BANDS = Ragged.of([1, 1, 2, 2, 4, 4, 8, 8, 16, 16])  # of waves, pooled to save work

# A first-order filter halves the power at its knee, here in half-waves.
_KNEES = {np.inf: 4.0, 64: 1, 45: 1, 32: 1, 22: 1, 16: 1, 11: 1, 8: 1, 5.6: 0.7, 4: 0.5, 2.8: 0.3}
# 1/f noise has the white noise's power at its corner. The figures are the weights to start from.
_CORNERS = {0: 14.0, 8: 1, 16: 1, 32: 1, 64: 1, 256: 1, 4096: 2}
# Waves slower than the plateau cannot be seen, yet move its mean. For a spectrum of 1/k, the mean's
# variance is 0.47 + ln(1 / lowest k), which is this if the noise goes on to 200 plateaus a wave.
_UNSEEN = 5.0
# However long a plateau is, few of its waves are slow enough to say much about its mean.
_MOST_DOF = 12.0


class Noise(NamedTuple):
    """Each has a value for each series, in the readings' unit."""

    u_mean: Floats
    dof: Floats
    bow: Floats  # the amplitude of one full cosine wave over the series
    u_slow: (
        Floats  # the noise in drift and bow; it leaves out the bow, which must not excuse itself
    )


def _spectra() -> tuple[Floats, Floats, Floats, Floats]:
    """For each: its prior weight, its power in each band, at the mean, and in the slowest waves."""

    def power(knee: float, corner: float, k: Floats) -> Floats:
        # The sine allows for aliasing among the parts.
        frequency = 2 * _PARTS / np.pi * np.sin(np.pi * k / (2 * _PARTS))
        return corner / k + 1 / (1 + (frequency / knee) ** 2)

    shapes = [(knee, corner) for knee in _KNEES for corner in _CORNERS]
    return (
        np.array([_KNEES[knee] * _CORNERS[corner] for knee, corner in shapes]),
        np.array(
            [
                _BANDS.sums(power(*shape, _WAVES.astype(np.float64))) / _BANDS.lengths
                for shape in shapes
            ]
        ),
        np.array([1 + _UNSEEN * corner for _, corner in shapes]),
        np.array([power(*shape, np.array(1.5)) for shape in shapes]),
    )


_PRIOR, _SPECTRA, _AT_MEAN, _AT_SLOWEST = _spectra()
_BY_BAND = _SPECTRA.T[:, None, :].copy()


class _Bands(NamedTuple):
    """What depends only on a series' length, with a row for each length up to `_PARTS`."""

    waves: Floats  # how many the series resolves
    log_power: Floats  # the sum over those waves, for each spectrum

    @classmethod
    def from_wave(cls, slowest: int) -> "_Bands":
        resolved = (np.arange(_PARTS + 1)[:, None] > _WAVES) & (slowest <= _WAVES)
        counts = _BANDS.sums(resolved.astype(np.float64))[:, None, :]
        return cls(counts.sum(axis=2), (counts * np.log(_SPECTRA)).sum(axis=2))


_WITH_BOW, _WITHOUT_BOW = _Bands.from_wave(2), _Bands.from_wave(3)


def noise_of_means(residuals: Floats, series: Ragged) -> Noise:
    """From each series' residuals about its own straight line. Each has eight values or more.

    White noise gives the usual s / √n:

    >>> white = np.random.default_rng(1).normal(0, 1, 400 * 900)
    >>> u_mean = noise_of_means(white, Ragged.of([900] * 400)).u_mean
    >>> bool(1 < np.median(u_mean) / (1 / 30) < 1.5)
    True
    """
    n = series.lengths
    waves = _waves(series.part_sums(_PARTS, residuals)[0])
    resolved = n[:, None] > _WAVES
    powers = _BANDS.sums(resolved * 2 * (waves / n[:, None]) ** 2)
    # For each band, its power over that of each spectrum. The first band is the bow.
    bow, *others = powers.T.copy()[:, :, None] / _BY_BAND
    variance = _expected([bow, *others], _WITH_BOW, n, _AT_MEAN)
    slow = _expected([0 * bow, *others], _WITHOUT_BOW, n, _AT_SLOWEST)
    # However it wanders, a mean is better known than the scatter says that one reading is.
    variance = np.minimum(variance, series.sums(residuals * residuals) / (n - 2))
    dof = np.minimum(n - 2, _MOST_DOF)
    return Noise(np.sqrt(variance), dof, 2 * waves[:, 0] / n, np.sqrt(slow))


def _waves(parts: Floats) -> Floats:
    """From a row of sums for each part, a row of amplitudes for each series."""
    # Eight running sums, each of every eighth part, as numpy would add up a row.
    terms = (
        parts[first : first + 8, None, :] * _COSINES.T[first : first + 8, :, None]
        for first in range(0, _PARTS, 8)
    )
    eight = next(terms)
    for more in terms:
        eight += more
    return _in_pairs(list(eight)).T.copy()


def _in_pairs(terms: Sequence[Floats]) -> Floats:
    """The sum of eight arrays or a few more. Recorded results depend on this order of adding."""
    a, b, c, d, e, f, g, h, *rest = terms
    return sum(rest, ((a + b) + (c + d)) + ((e + f) + (g + h)))


def _expected(relative: Sequence[Floats], bands: _Bands, n: Integers, wanted: Floats) -> Floats:
    """The power that each spectrum has in `wanted`, averaged by how well each fits."""
    row = np.minimum(n, _PARTS)
    total = bands.waves[row]
    scale = np.maximum(_in_pairs(relative) / total, 1e-30)
    misfit = total * np.log(scale) + bands.log_power[row]
    weights = _PRIOR * np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    u: Floats = (weights * np.sqrt(scale * wanted)).sum(axis=1)
    return u * u
