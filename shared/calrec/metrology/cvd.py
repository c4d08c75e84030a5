"""The Callendar–Van Dusen equation of IEC 60751."""

from typing import Self

import numpy as np
from pydantic import model_validator

from calrec.base.model import Frozen, NonNegative, Positive
from calrec.metrology.its90 import HIGHEST_C, LOWEST_C
from calrec.metrology.numerics import Floats, flat, newton, rising_part

MIN_C, MAX_C = -200.0, 850.0

_T_GRID = np.linspace(LOWEST_C, HIGHEST_C, 246)


def terms(t90_c: Floats) -> dict[str, Floats]:
    """What each coefficient multiplies."""
    cold = np.minimum(t90_c, 0)
    return {"A": t90_c, "B": t90_c * t90_c, "C": (cold - 100) * cold * cold * cold}


class CallendarVanDusen(Frozen):
    """R = R0 × (1 + A t + B t² + C (t − 100) t³), with the C term below 0 °C only."""

    r0_ohm: Positive
    coefficients: dict[str, float]
    min_c: float
    max_c: float
    u_fit_mk: NonNegative = 0.0  # scatter about a least-squares fit, beyond the points' own
    fit_dof: int = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if set(self.coefficients) not in ({"A", "B"}, {"A", "B", "C"}):
            raise ValueError("the coefficients are A, B and, below 0 °C, C")
        if not LOWEST_C <= self.min_c < self.max_c <= HIGHEST_C:
            raise ValueError(f"the valid range must lie within {LOWEST_C:g} to {HIGHEST_C:g} °C")
        return self

    @property
    def label(self) -> str:
        return "the Callendar–Van Dusen equation"

    def ratio(self, t90_c: Floats) -> Floats:
        """R/R0."""
        by_name = terms(t90_c)
        parts = (value * by_name[name] for name, value in sorted(self.coefficients.items()))
        return sum(parts, np.ones_like(t90_c))

    def t90_c(self, ratio: Floats) -> Floats:
        """NaN where the equation has turned back and so gives no single answer."""
        t90_c, known = rising_part(self.ratio, _T_GRID, (self.min_c + self.max_c) / 2)
        guess = np.interp(ratio, known, t90_c, left=np.nan, right=np.nan)
        return newton(self.ratio, self.slope, ratio, guess, 1e-5)

    def slope(self, t90_c: Floats) -> Floats:
        """d(R/R0)/dt, per kelvin."""
        a, b, c = (self.coefficients.get(name, 0.0) for name in "ABC")
        cold = np.minimum(t90_c, 0)
        return flat(a + 2 * b * t90_c + c * (4 * cold - 300) * cold * cold)

    def sensitivities(self, t90_c: Floats) -> dict[str, Floats]:
        """∂t90/∂parameter in kelvin at a fixed resistance; under "w", for a relative change."""
        by_name, slope = terms(t90_c), self.slope(t90_c)
        named = {name: -by_name[name] / slope for name in self.coefficients}
        return named | {"w": self.ratio(t90_c) / slope}
