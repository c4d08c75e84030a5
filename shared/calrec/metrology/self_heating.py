"""Extrapolation to zero power (Dinu and Neagu; Walker and Willgress).

Every method is linear in the resistances, R0 = Σ cᵢ Rᵢ, so each is given by its coefficients c,
and one propagation serves them all. Steps are few: plain floats and exact sums keep results the
same on every machine.

The functions share their arguments. `currents_ma`, `ohm` and `u_ohm` hold each step's current, its
mean resistance and that mean's standard uncertainty, in the order of measurement. Steps are
weighted by 1/u², or equally without `u_ohm`. `levels` is what `current_levels` gives.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import fsum, sqrt

from calrec.metrology.covariance import effective_dof

Values = Sequence[float]
Levels = Sequence[Sequence[int]]  # for each distinct current, the steps that were measured at it


@dataclass(frozen=True)
class Extrapolation:
    """One method's result.

    Attributes:
        resistance_ohm: R0, the resistance at zero power.
        slope_ohm_per_ma2: The self-heating s in R = R0 + s I².
        coefficients: ∂R0/∂R of each step.
        drift_ohm: Per unit of the times given to `sequence`, and otherwise 0.
    """

    resistance_ohm: float
    slope_ohm_per_ma2: float
    coefficients: tuple[float, ...]
    drift_ohm: float = 0.0


def current_levels(currents_ma: Values, jitter: float) -> list[list[int]]:
    """The steps at each distinct current, lowest first. Currents within `jitter`, a share, are one.

    >>> current_levels([1.0, 1.414, 1.001], jitter=0.01)
    [[0, 2], [1]]
    """
    levels: list[list[int]] = []
    for step in sorted(range(len(currents_ma)), key=currents_ma.__getitem__):
        if levels and currents_ma[step] <= currents_ma[levels[-1][-1]] * (1 + jitter):
            levels[-1].append(step)
        else:
            levels.append([step])
    return [sorted(level) for level in levels]


def brackets(levels: Levels) -> bool:
    """Whether a current is repeated around another, as in 1, √2, 1 mA.

    >>> brackets([[0, 2], [1]]), brackets([[0, 1], [2]])
    (True, False)
    """
    return any(level[-1] - level[0] >= len(level) for level in levels)


def weighted_mean(ohm: Values, u_ohm: Values | None = None) -> Extrapolation:
    """The mean of steps at one current, which have no slope and so keep their self-heating.

    >>> weighted_mean([25.0, 25.5], u_ohm=[0.1, 0.2]).resistance_ohm  # weights of 4 to 1
    25.1
    """
    coefficients = _coefficients([1.0] * len(ohm), [], _weights(u_ohm, len(ohm)))
    return Extrapolation(ohm[0] + _applied(coefficients, ohm), 0.0, coefficients)


def least_squares(currents_ma: Values, ohm: Values, u_ohm: Values | None = None) -> Extrapolation:
    """Fit R = R0 + s I². With two currents this is Dinu and Neagu's equation 2:

        R0 = R1 − i1² (R2 − R1) / (i2² − i1²)

    The first row of their Table 2:

    >>> round(least_squares([1, 2], [25.498040, 25.498290]).resistance_ohm, 7)
    25.4979567
    """
    ones, power, weights = [1.0] * len(ohm), _squares(currents_ma), _weights(u_ohm, len(ohm))
    coefficients = _coefficients(ones, [power], weights)
    slope = _applied(_coefficients(power, [ones], weights), ohm)
    return Extrapolation(ohm[0] + _applied(coefficients, ohm), slope, coefficients)


def sequence(
    currents_ma: Values, ohm: Values, times: Values, u_ohm: Values | None = None
) -> Extrapolation:
    """Fit R = R0 + s I² + d (t − mean t), with `times` the middle of each step in any unit.

    Evenly spaced, 1, √2, 1 mA gives Walker and Willgress's equation 3, R0 = r1 − r2 + r3:

    >>> fit = sequence([1, sqrt(2), 1], [25.00009, 25.00020, 25.00011], times=[0, 1, 2])
    >>> [round(c, 9) for c in fit.coefficients], round(fit.resistance_ohm, 9)
    ([1.0, -1.0, 1.0], 25.0)
    """
    ones, power, weights = [1.0] * len(ohm), _squares(currents_ma), _weights(u_ohm, len(ohm))
    middle = fsum(times) / len(times)
    elapsed = [time - middle for time in times]
    coefficients = _coefficients(ones, [power, elapsed], weights)
    return Extrapolation(
        resistance_ohm=ohm[0] + _applied(coefficients, ohm),
        slope_ohm_per_ma2=_applied(_coefficients(power, [ones, elapsed], weights), ohm),
        coefficients=coefficients,
        drift_ohm=_applied(_coefficients(elapsed, [ones, power], weights), ohm),
    )


def each_pair(currents_ma: Values, ohm: Values, levels: Levels) -> list[float]:
    """R0 in Ω from every two currents, by Dinu and Neagu's equation 2. Repeats are averaged first.

    Three rows of their Table 2:

    >>> found = each_pair([0.5, 1, 2], [25.497980, 25.498040, 25.498290], [[0], [1], [2]])
    >>> [round(ohm, 7) for ohm in found]
    [25.49796, 25.4979593, 25.4979567]
    """
    return [ohm[0] + _applied(pair, ohm) for pair in _pair_coefficients(currents_ma, levels)]


def pairs(currents_ma: Values, ohm: Values, levels: Levels) -> Extrapolation:
    """The mean of R0 over every two currents: Dinu and Neagu's method A.

    Their Table 1 gives the value in their Table 4:

    >>> currents_ma = [0.5, sqrt(0.5), 1, sqrt(2), 2]
    >>> ohm = [25.497980, 25.498000, 25.498040, 25.498120, 25.498290]
    >>> round(pairs(currents_ma, ohm, current_levels(currents_ma, 0.01)).resistance_ohm, 6)
    25.497958
    """
    each = _pair_coefficients(currents_ma, levels)
    mean = tuple(fsum(of_step) / len(each) for of_step in zip(*each, strict=True))
    return _with_slope(currents_ma, ohm, mean)


def quadratic(currents_ma: Values, ohm: Values) -> Extrapolation:
    """Fit R = R0 + b I + a I², unweighted: Dinu and Neagu's method B. It needs three currents.

    Their Table 1 gives the constant of their equation 6:

    >>> ohm = [25.497980, 25.498000, 25.498040, 25.498120, 25.498290]
    >>> round(quadratic([0.5, sqrt(0.5), 1, sqrt(2), 2], ohm).resistance_ohm, 8)
    25.49796695
    """
    ones = [1.0] * len(ohm)
    coefficients = _coefficients(ones, [currents_ma, _squares(currents_ma)], ones)
    return _with_slope(currents_ma, ohm, coefficients)


def u_from_noise(
    fit: Extrapolation, u_ohm: Values, dofs: Sequence[float | None]
) -> tuple[float, float | None]:
    """u(R0) = √Σ (cᵢ uᵢ)² in Ω from independent steps, and its effective degrees of freedom.

    `dofs` are those of each step's `u_ohm`. For 1, √2, 1 mA the variance is the 3 u²(noise) of
    Walker and Willgress's equation 4:

    >>> fit = sequence([1, sqrt(2), 1], [25.0001, 25.0002, 25.0001], times=[0, 1, 2])
    >>> u_ohm, dof = u_from_noise(fit, [1e-6] * 3, dofs=[10] * 3)
    >>> round((u_ohm / 1e-6) ** 2, 9), round(dof, 9)
    (3.0, 30.0)
    """
    variances = _squares([c * u for c, u in zip(fit.coefficients, u_ohm, strict=True)])
    total = fsum(variances)
    parts = [(variance, dof) for variance, dof in zip(variances, dofs, strict=True) if dof]
    return sqrt(total), effective_dof(total, parts, capped=False)


def u_from_currents(
    fit: Extrapolation, currents_ma: Values, levels: Levels, tolerance_percent: float
) -> float:
    """u(R0) in Ω from the currents: Dinu and Neagu's equations 3c and 5, for any number of them.

    `tolerance_percent` is the half-width of a rectangular distribution. A current that is off by δ
    of itself moves its steps by 2 s I² δ. Each current has its own error, which returns whenever
    that current does.

    Their readings at 1 and √2 mA. Their Table 3 prints 2.26274 µΩ, because it follows equation 4,
    which lacks a factor that equation 3c gives:

    >>> fit = least_squares([1, sqrt(2)], [25.498040, 25.498120])
    >>> round(1e6 * u_from_currents(fit, [1, sqrt(2)], [[0], [1]], tolerance_percent=1), 4)
    2.6128
    """
    shares = [fsum(fit.coefficients[i] * currents_ma[i] ** 2 for i in level) for level in levels]
    u_relative = tolerance_percent / 100 / sqrt(3)
    return 2 * abs(fit.slope_ohm_per_ma2) * u_relative * sqrt(fsum(_squares(shares)))


def u_from_range(pair_values_ohm: Values) -> float:
    """u(R0) in Ω, with the range of `each_pair` as the full width of a rectangular distribution.

    Dinu and Neagu describe this in section 2. Their Table 2 spans 10 µΩ, and 10 / √12 is 2.887:

    >>> round(1e6 * u_from_range([25.4979500, 25.4979567, 25.4979600]), 3)
    2.887
    """
    return (max(pair_values_ohm) - min(pair_values_ohm)) / sqrt(12)


def _pair_coefficients(currents_ma: Values, levels: Levels) -> list[list[float]]:
    powers = [fsum(currents_ma[i] ** 2 for i in level) / len(level) for level in levels]
    each = []
    for pair in combinations(range(len(levels)), 2):
        coefficients = [0.0] * len(currents_ma)
        for this, other in (pair, pair[::-1]):
            share = powers[other] / (powers[other] - powers[this])
            for step in levels[this]:
                coefficients[step] = share / len(levels[this])
        each.append(coefficients)
    return each


def _with_slope(currents_ma: Values, ohm: Values, coefficients: tuple[float, ...]) -> Extrapolation:
    """Adds the slope of the line in I² that fits best among those through this R0."""
    zero = ohm[0] + _applied(coefficients, ohm)
    power = _squares(currents_ma)
    slope = fsum(p * (r - zero) for p, r in zip(power, ohm, strict=True)) / fsum(_squares(power))
    return Extrapolation(zero, slope, coefficients)


def _coefficients(term: Values, others: Sequence[Values], weights: Values) -> tuple[float, ...]:
    """The c for which Σ cᵢ Rᵢ is the least-squares factor of `term`, fitted beside `others`."""

    def dot(a: Values, b: Values) -> float:
        return fsum([w * x * y for w, x, y in zip(weights, a, b, strict=True)])

    # Gram–Schmidt: only the part of the term that the others cannot mimic carries information.
    orthogonal: list[Values] = []
    for column in (*others, term):
        for earlier in orthogonal:
            share = dot(column, earlier) / dot(earlier, earlier)
            column = [x - share * y for x, y in zip(column, earlier, strict=True)]
        orthogonal.append(column)
    norm = dot(column, column)
    return tuple(w * x / norm for w, x in zip(weights, column, strict=True))


def _applied(coefficients: Values, ohm: Values) -> float:
    """Σ cᵢ (Rᵢ − R₁): differences keep the digits that whole resistances would lose."""
    return fsum([c * (r - ohm[0]) for c, r in zip(coefficients, ohm, strict=True)])


def _weights(u_ohm: Values | None, steps: int) -> list[float]:
    if u_ohm is None or min(u_ohm) <= 0:
        return [1.0] * steps
    # Relative and bounded, so that no step's weight vanishes in rounding.
    return [max(min(u_ohm) / u, 1e-4) ** 2 for u in u_ohm]


def _squares(values: Values) -> list[float]:
    return [value * value for value in values]
