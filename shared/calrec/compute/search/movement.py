"""How far a run moved while it was taken to be on its plateau, as terms of its uncertainty."""

import math
from collections.abc import Iterator, Sequence

from calrec.compute.run_results import Term
from calrec.compute.run_steadiness import Repeat, common_drift
from calrec.compute.run_steps import Logged
from calrec.metrology.plateau import Plateau

_CHANCE_SIGMA = 3


def logged_terms(
    logged: Logged, repeats: Sequence[Repeat], outcomes: Sequence[Plateau | str]
) -> Iterator[Term]:
    """Nothing says at which moment a sloping plateau was at the cell's temperature."""
    found = [
        (p, h) for p, h in zip(outcomes, logged.clock.hours, strict=True) if isinstance(p, Plateau)
    ]
    if not found:
        return
    drift, weight = common_drift([plateau for plateau, _ in found], logged.criteria)
    ohm_per_mk = logged.signal.ohm_per_k / 1000
    (first, first_h), (last, last_h) = found[0], found[-1]
    hours = last_h.item(last.used.item(-1)) - first_h.item(first.used.item(0))
    if (beyond_noise := drift**2 - 1 / weight) > 0:
        u_ohm = math.sqrt(beyond_noise) * hours / math.sqrt(12) * ohm_per_mk
        yield Term(source="plateau_drift", u_ohm=u_ohm, distribution="rectangular")
    yield from step_change(repeats, logged.criteria.u_mk * ohm_per_mk, drift * ohm_per_mk)


def step_change(
    repeats: Sequence[Repeat], unknown_noise_ohm: float, drift_ohm_per_h: float = 0.0
) -> Iterator[Term]:
    """A change between steps at one current, beyond their noise and the drift within them.

    The extrapolation takes it for a steady drift, but either step may be the one on the plateau.
    """
    variance = 0.0
    for a, b, change, seconds in repeats:
        unexplained = min(abs(change), abs(change - drift_ohm_per_h * seconds / 3600))
        chance = unknown_noise_ohm
        if a.u_ohm is not None and b.u_ohm is not None:
            chance = _CHANCE_SIGMA * math.hypot(a.u_ohm, b.u_ohm)
        variance = max(variance, (unexplained**2 - chance**2) / 2)
    if variance:
        yield Term(source="step_change", u_ohm=math.sqrt(variance))
