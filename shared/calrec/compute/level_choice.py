"""Which of a run's levels is its plateau, as the thermometer's other points show it."""

from collections.abc import Mapping, Sequence

import numpy as np

from calrec.compute.facts import CalibrationFacts, RunFacts
from calrec.compute.platinum import (
    Ratio,
    beyond_platinum_mk,
    can_predict,
    prediction_mk,
    widening,
)
from calrec.compute.plausibility import cell_t90_c
from calrec.compute.points import WATER, Measured
from calrec.compute.run_results import Flag, ZeroPower
from calrec.domain.anneal import anneals_before
from calrec.domain.method import Method
from calrec.metrology.its90 import dwr_dt


def chosen_levels(
    facts: CalibrationFacts,
    zero_powers: Mapping[str, ZeroPower],
    certain: Sequence[Measured],
    method: Method,
) -> dict[str, int]:
    """By run: the one alternative that platinum allows, where `certain` runs rule out the rest."""
    chosen = {}
    for order, run in enumerate(facts.runs):
        undecided = zero_powers.get(run.id)
        if undecided is None or not undecided.alternatives:
            continue
        stage = anneals_before(run.started_at, facts.anneals)
        alike = [r for r in certain if anneals_before(r.facts.started_at, facts.anneals) == stage]
        if not (waters := [each for each in alike if each.point == WATER]):
            continue
        water = min(waters, key=lambda each: (abs(each.order - order), -each.order))
        possible = [
            number
            for number, alternative in enumerate(undecided.alternatives)
            if not _ruled_out(run, alternative, water, alike, method)
        ]
        if len(possible) == 1 and undecided.alternatives[possible[0]].resistance_ohm is not None:
            chosen[run.id] = possible[0]
    return chosen


def taken(undecided: ZeroPower, number: int) -> ZeroPower:
    alternative = undecided.alternatives[number]
    assert alternative.level
    message = (
        f"Of {len(undecided.alternatives)} steady levels, that of readings {alternative.level.first} "
        f"to {alternative.level.last} is taken, because the other points rule out the rest."
    )
    flag = Flag(check="plateau_level", status="warn", message=message)
    return alternative.model_copy(update={"flags": (*alternative.flags, flag)})


def _ruled_out(
    run: RunFacts,
    alternative: ZeroPower,
    water: Measured,
    others: Sequence[Measured],
    method: Method,
) -> bool:
    level, thermometer = alternative.level, run.thermometer
    t90_c = alternative.temperature_c if run.cell.point == "bath" else cell_t90_c(run.cell)
    if level is None or t90_c is None:
        return False
    limits = method.limits.of(thermometer.kind)
    ohm, current_ma = level.resistance_ohm, level.current_ma
    if alternative.resistance_ohm is not None:
        ohm, current_ma = alternative.resistance_ohm, alternative.current_ma or 0.0
    # These values still hold the cell's corrections, and some hold self-heating.
    slack_mk = limits.fit_residual.warn_mk
    if current_ma or water.current_ma:
        k_per_mw = method.platinum.of(thermometer.kind).self_heating_k_per_mw
        slack_mk += (
            k_per_mw * max(ohm, water.resistance_ohm) * max(current_ma, water.current_ma) ** 2
        )
    offset_mk = run.cell_certificate.offset_mk if run.cell_certificate else 0.0
    own = Ratio(t90_c + offset_mk / 1000, ohm / water.resistance_ohm)
    if run.cell.point == WATER:
        return 1e3 * abs(own.w - 1) / dwr_dt(t90_c) > limits.rtpw_stability.fail_mk + slack_mk
    if abs(beyond_platinum_mk(own, thermometer, method)) > slack_mk:
        return True
    verdicts = []
    for each in others:
        other = Ratio(each.t90_c, each.resistance_ohm / water.resistance_ohm)
        if each.point != WATER and can_predict(own, other):
            residual_mk, excused_mk = prediction_mk(own, other)
            factor = widening(np.array([max(own.t90_c, other.t90_c)]), method.limits).item()
            limit_mk = factor * limits.linear_prediction.fail_mk + excused_mk + slack_mk
            verdicts.append(abs(residual_mk) > limit_mk)
    return any(verdicts)
