"""Correlated errors, effective degrees of freedom and coverage factors (GUM 5.2 and annex G)."""

from collections.abc import Iterable
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from calrec.metrology.numerics import Floats

_AS_GOOD_AS_INFINITE = 1e5  # k no longer changes in the third decimal


def is_possible(correlation: Floats) -> bool:
    """Whether any errors can be correlated like this: the matrix is positive semi-definite."""
    return bool(np.linalg.eigvalsh(correlation).min(initial=0) > -1e-9)


def independent_groups(correlation: Floats) -> list[list[int]]:
    """The indices, in groups that have no correlation with each other."""
    groups: list[set[int]] = []
    for index, row in enumerate(correlation.tolist()):
        linked = {index} | {other for other, r in enumerate(row) if r}
        linked = linked.union(*(group for group in groups if group & linked))
        groups = [group for group in groups if not group & linked] + [linked]
    return [sorted(group) for group in groups]


def effective_dof(variance: float, parts: Iterable[tuple[float, float]]) -> float | None:
    """Welch–Satterthwaite, from the (variance, dof) of independent parts. None is infinite."""
    if variance <= 0:
        return None
    inverse = sum((part / variance) ** 2 / dof for part, dof in parts)
    return 1 / inverse if inverse > 1 / _AS_GOOD_AS_INFINITE else None


@lru_cache(256)
def coverage_factor(probability: float, dof: float | None) -> float:
    """Student's t, to three decimals so that 95.45 % gives exactly 2 at infinite dof."""
    quantile = (1 + probability) / 2
    if dof is None:
        return round(NormalDist().inv_cdf(quantile), 3)
    from scipy.special import stdtrit  # slow to import, and often not needed

    return round(float(stdtrit(dof, quantile)), 3)
