"""One run: its plateaus, its noise, and every way to zero power side by side."""

import statistics
from itertools import combinations

from msgspec import UNSET, UnsetType
from msgspec.structs import asdict

from calrec.base.answers import Answer
from calrec.compute.run_results import Flag, Plateaus, Step
from calrec.compute.zero_power import extrapolate, predicted_noise_ohm
from calrec.lab.lab import Lab
from calrec.metrology.regression import parabola
from calrec.metrology.self_heating import current_levels
from calrec.queries.lookup import find_run
from calrec.record.ledger.derive import recorded_plateaus
from calrec.record.ledger.plan import Plan, RunPlan
from calrec.record.ledger.planning import plan
from calrec.views.runs import RunRow

ALGORITHMS = ("sequence", "least_squares", "pairs", "quadratic")
_MOST_LEVELS_PAIRED = 12


class StepDetails(Step):
    predicted_scatter_ohm: float | None  # by the bridge's noise model


class ZeroPowerCorrection(Answer):
    current_ma: float
    correction_ohm: float  # R0 − R


class AlgorithmResult(Answer):
    """What one way to zero power makes of the run."""

    algorithm: str
    zero_power_ohm: float | None
    u_noise_ohm: float | None
    u_current_ohm: float | None
    u_range_ohm: float | None
    reason: str | None
    corrections: list[ZeroPowerCorrection]


class CurrentPairResult(AlgorithmResult):
    low_ma: float
    high_ma: float


class RunDetails(RunRow):
    steps: list[StepDetails]
    extrapolations: list[AlgorithmResult]
    pairs: list[CurrentPairResult]
    pairs_deviation_ohm: float | None = None
    # These are left out until the run has its plateaus.
    algorithm: str | UnsetType | None = UNSET
    ohm_per_k: float | UnsetType | None = UNSET
    resistor_ohm: float | UnsetType | None = UNSET
    resistor_temp_c: float | UnsetType | None = UNSET
    slope_ohm_per_ma2: float | UnsetType | None = UNSET
    flags: list[Flag] | UnsetType = UNSET
    quadratic: tuple[float, float, float] | UnsetType = UNSET  # in I, from three currents or more


def planned(lab: Lab, name: str) -> tuple[RunRow, Plan, RunPlan]:
    row = find_run(lab, name)
    whole = plan(lab.ledger(), row.calibration)
    return row, whole, next(run for run in whole.runs if run.facts.id == row.run)


def plateaus_used(lab: Lab, row: RunRow) -> Plateaus | None:
    """None until they are recorded."""
    if row.plateau is None:
        return None
    found = recorded_plateaus(lab.record, [row.plateau])[row.plateau]
    return found if row.alternative is None else found.alternatives[row.alternative]


def run(lab: Lab, name: str) -> RunDetails:
    row, whole, own = planned(lab, name)
    if (found := plateaus_used(lab, row)) is None:
        return RunDetails(**asdict(row), steps=[], extrapolations=[], pairs=[])
    used = extrapolate(own.facts, found, whole.method)
    good = [step for step in found.steps if step.resistance_ohm and step.current_ma]
    currents_ma = [step.current_ma for step in good]
    jitter = whole.method.plateau.current_jitter
    levels = [[good[i] for i in level] for level in current_levels(currents_ma, jitter)]
    pairs = [
        CurrentPairResult(
            **asdict(_extrapolation(whole, own, found, low + high, "pairs")),
            low_ma=low[0].current_ma,
            high_ma=high[0].current_ma,
        )
        for low, high in combinations(levels[:_MOST_LEVELS_PAIRED], 2)
    ]
    pairs_ohm = [pair.zero_power_ohm for pair in pairs if pair.zero_power_ohm is not None]
    ohm = [step.resistance_ohm for step in good if step.resistance_ohm]
    return RunDetails(
        **asdict(row),
        steps=[
            StepDetails(**dict(step), predicted_scatter_ohm=predicted_noise_ohm(own.facts, step))
            for step in found.steps
        ],
        extrapolations=[_extrapolation(whole, own, found, good, a) for a in ALGORITHMS if pairs],
        pairs=pairs,
        pairs_deviation_ohm=statistics.stdev(pairs_ohm) if len(pairs_ohm) > 1 else None,
        algorithm=used.algorithm,
        ohm_per_k=found.sensitivity_ohm_per_k,
        resistor_ohm=found.resistor_ohm,
        resistor_temp_c=found.resistor_temp_c,
        slope_ohm_per_ma2=used.slope_ohm_per_ma2,
        flags=list(used.flags),
        quadratic=parabola(currents_ma, ohm) if len(levels) > 2 else UNSET,
    )


def _extrapolation(
    whole: Plan, own: RunPlan, found: Plateaus, steps: list[Step], algorithm: str
) -> AlgorithmResult:
    choice = whole.method.zero_power.model_copy(update={"algorithm": algorithm})
    method = whole.method.model_copy(update={"zero_power": choice})
    value = extrapolate(own.facts, found.model_copy(update={"steps": tuple(steps)}), method)
    terms = {term.source: term.u_ohm for term in value.terms}
    return AlgorithmResult(
        algorithm=algorithm,
        zero_power_ohm=value.resistance_ohm,
        u_noise_ohm=terms.get("repeatability"),
        u_current_ohm=terms.get("self_heating_current"),
        u_range_ohm=terms.get("self_heating_range"),
        reason=value.reason,
        corrections=[
            ZeroPowerCorrection(
                current_ma=step.current_ma,
                correction_ohm=value.resistance_ohm - step.resistance_ohm,
            )
            for step in steps
            if value.resistance_ohm and step.resistance_ohm
        ],
    )
