"""Correlated errors, effective degrees of freedom and coverage factors (GUM 5.2 and annex G)."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import compress
from math import fsum
from statistics import NormalDist

import numpy as np

from calrec.metrology.numerics import Floats

_AS_GOOD_AS_INFINITE = 1e5  # k no longer changes in the third decimal
_LEAST_DOF_FOR_SERIES, _MOST_Z_FOR_SERIES = 5, 4  # within these, its bound on the error holds


def is_possible(correlation: Floats) -> bool:
    """Whether any errors can be correlated like this: the matrix is positive semi-definite.

    Two errors that each follow a third cannot oppose each other:

    >>> is_possible(np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1]]))
    False
    """
    return bool(np.linalg.eigvalsh(correlation).min(initial=0) > -1e-9)


def independent_groups(correlation: Floats) -> list[list[int]]:
    """The indices of a correlation matrix, in groups that have no correlation with each other.

    >>> sorted(independent_groups(np.array([[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])))
    [[0, 2], [1]]
    """
    groups: list[set[int]] = []
    grouped: set[int] = set()
    for index, row in enumerate(correlation.tolist()):
        linked = {index, *compress(range(len(row)), row)}
        if linked & grouped:
            linked = linked.union(*(group for group in groups if group & linked))
            groups = [group for group in groups if not group & linked]
        groups.append(linked)
        grouped |= linked
    return [sorted(group) for group in groups]


def effective_dof(
    variance: float, parts: Iterable[tuple[float, float]], capped: bool = True
) -> float | None:
    """The Welch–Satterthwaite formula, ν = u⁴ / Σ (uᵢ⁴ / νᵢ). None is infinite.

    Args:
        variance: The combined u², in any unit.
        parts: (uᵢ², νᵢ) of each independent part of it that has finite degrees of freedom.
        capped: Whether 100,000 or more counts as infinite.

    Two equal parts pool their degrees of freedom, and a slight part hardly limits them:

    >>> effective_dof(2.0, [(1.0, 4), (1.0, 4)])
    8.0
    >>> effective_dof(1000.0, [(1.0, 4)]), effective_dof(1000.0, [(1.0, 4)], capped=False)
    (None, 4000000.0)
    """
    if variance <= 0:
        return None
    # The two forms are equal but round differently, and records hold every digit of each.
    if not capped:
        denominator = fsum(part * part / dof for part, dof in parts)
        return variance * variance / denominator if denominator else None
    inverse = sum([(part / variance) ** 2 / dof for part, dof in parts])
    return 1 / inverse if inverse > 1 / _AS_GOOD_AS_INFINITE else None


@lru_cache(256)
def coverage_factor(probability: float, dof: float | None) -> float:
    """k for U = k u: Student's t, to three decimals so that 95.45 % gives exactly 2 at infinite dof.

    Args:
        probability: The two-sided coverage, from 0 to 1.
        dof: The degrees of freedom of u, or None for infinitely many.

    >>> coverage_factor(0.9545, None), coverage_factor(0.95, 10)
    (2.0, 2.228)
    """
    quantile = (1 + probability) / 2
    z = NormalDist().inv_cdf(quantile)
    if dof is None:
        return round(z, 3)
    if dof >= _LEAST_DOF_FOR_SERIES and 0 < z < _MOST_Z_FOR_SERIES:
        k, error = _student_series(z, dof)
        if round(k - error, 3) == round(k + error, 3):
            return round(k, 3)
    from scipy.special import stdtrit  # Its import takes as long as a hundred calibrations.

    return round(float(stdtrit(dof, quantile)), 3)


def _student_series(z: float, dof: float) -> tuple[float, float]:
    """Fisher's expansion of Student's t about the normal quantile z, and a bound on its error.

    The bound is the size of the last term, with nothing cancelling in it.
    """
    g1 = (z**3 + z) / 4
    g2 = (5 * z**5 + 16 * z**3 + 3 * z) / 96
    g3 = (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    rising, falling = 79 * z**9 + 776 * z**7 + 1482 * z**5, 1920 * z**3 + 945 * z
    g4, x = (rising - falling) / 92160, 1 / dof
    k = z + x * (g1 + x * (g2 + x * (g3 + x * g4)))
    return k, (rising + falling) / 92160 * x**4 + 1e-7
