"""What a search has noted about each step, carried through the extrapolation to zero power."""

import math
from collections.abc import Iterator, Sequence

from calrec.compute.run_results import Step, Term
from calrec.metrology import self_heating
from calrec.metrology.self_heating import Extrapolation, Levels


def step_terms(steps: Sequence[Step], levels: Levels, fit: Extrapolation) -> Iterator[Term]:
    def shares(sizes: Sequence[float | None]) -> list[float]:
        return [c * (size or 0.0) for c, size in zip(fit.coefficients, sizes, strict=True)]

    # Steps at one current read the same value, which is rounded the same way each time.
    rounding = shares([step.u_resolution_ohm for step in steps])
    if u_ohm := math.hypot(*(math.fsum(rounding[n] for n in level) for level in levels)):
        yield Term(source="resolution", u_ohm=u_ohm, distribution="rectangular")
    if u_ohm := math.hypot(*shares([step.u_levels_ohm for step in steps])):
        yield Term(source="plateau_levels", u_ohm=u_ohm)


def ramp_mk_per_min(steps: Sequence[Step], fit: Extrapolation) -> float | None:
    """The steps' ramps, weighted as their resistances are."""
    ramps = [step.ramp_mk_per_min for step in steps if step.ramp_mk_per_min is not None]
    if len(ramps) < len(steps):
        return None
    return math.fsum(c * ramp for c, ramp in zip(fit.coefficients, ramps, strict=True))


def reference_heating_mk_per_ma2(steps: Sequence[Step], levels: Levels) -> float | None:
    """The slope of the measured temperature against I², and its uncertainty, in quadrature."""
    t90_c = [step.temperature_c for step in steps if step.temperature_c is not None]
    if len(levels) < 2 or len(t90_c) < len(steps):
        return None
    currents_ma = [step.current_ma for step in steps]
    slope_k = self_heating.least_squares(currents_ma, t90_c).slope_ohm_per_ma2
    wander_k = max(step.u_temperature_k or 0.0 for step in steps)
    return 1e3 * math.hypot(
        slope_k, 1.5 * wander_k / (max(currents_ma) ** 2 - min(currents_ma) ** 2)
    )
