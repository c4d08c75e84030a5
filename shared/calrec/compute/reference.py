"""What the record says about the reference thermometer of a comparison."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from calrec.compute.facts import Reference
from calrec.compute.points import Measured
from calrec.domain.method import Method
from calrec.metrology.its90 import WATER_C, dwr_dt, wr


class ReferenceShift(NamedTuple):
    check: Measured
    mk: float  # at the water point, from the certificate's value


def reference_of(run: Measured) -> Reference | None:
    """The thermometer that the run's temperature was read from, if any."""
    signals = run.zero_power.signals
    stated = run.at_cell_temperature or (signals is not None and signals.reference is None)
    return None if stated else run.facts.reference


def resistor_share(run: Measured) -> float:
    """The part of a relative error of the standard resistor that stays in R at the stated t90.

    Where the reference is read against the same resistor, it reads warm by as much as the
    thermometer does, and nearly nothing stays. The water run has no reference and keeps all of
    the error, which is why it then appears in W.
    """
    signals, reference = run.zero_power.signals, reference_of(run)
    forms = (signals.thermometer, signals.reference) if signals else ("ohm", "ohm")
    if reference is None or forms == ("ratio", "ohm"):
        return 1.0
    ohm, ohm_per_k = run.reference_ohm_and_slope
    in_kelvin = ohm / ohm_per_k
    return (forms != ("ohm", "ratio")) - in_kelvin * run.slope_ohm_per_k / run.resistance_ohm


def checks_of(reference: Reference, checks: Sequence[Measured]) -> list[Measured]:
    return [
        check
        for check in checks
        if check.facts.thermometer.id == reference.thermometer.id
        and check.facts.started_at.date() >= reference.date
    ]


def shift_at(run: Measured, checks: Sequence[Measured], method: Method) -> ReferenceShift | None:
    """By the last water check before the run, or by the next one if that shows it grew since.

    A check that agrees with what was known leaves an earlier calibration as it is.
    """
    if (reference := reference_of(run)) is None:
        return None
    scale, start = reference.scale, run.facts.started_at
    certified_ohm = reference.water_ohm
    shifts = [
        ReferenceShift(check, 1e3 * (ohm - certified_ohm) / check.slope_ohm_per_k)
        for check in checks_of(reference, checks)
        for ohm in [check.at(scale.current_ma) or check.resistance_ohm]
    ]
    before = next((each for each in reversed(shifts) if each.check.facts.started_at <= start), None)
    after = next((each for each in shifts if each.check.facts.started_at > start), None)
    if after is None:
        return before
    u_mk = scale.u_mk(WATER_C, extrapolate=True) if scale.has_uncertainty and not before else 0.0
    own_ohm = math.hypot(*(t.u_ohm for t in after.check.zero_power.terms if t.shared_by is None))
    noise_mk = max(
        math.hypot(u_mk, 2e3 * own_ohm / after.check.slope_ohm_per_k), method.water.unchanged_mk
    )
    return after if abs(after.mk) > (abs(before.mk) if before else 0.0) + noise_mk else before


def at_temperature_mk(at_water_mk: float, t90_c: float) -> float:
    """The larger of a shift that scales every resistance, and one that adds to each alike."""
    return at_water_mk * max(wr(t90_c), 1.0) * dwr_dt(WATER_C) / dwr_dt(t90_c)
