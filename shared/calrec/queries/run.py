"""One run: its plateaus, its noise, and every way to zero power side by side."""

import statistics
from itertools import combinations

import numpy as np

from calrec.compute.run_results import Plateaus, Step
from calrec.compute.zero_power import extrapolate, predicted_noise_ohm
from calrec.lab.lab import Lab, Row
from calrec.metrology.self_heating import current_levels
from calrec.queries.lookup import one
from calrec.record.ledger.derive import recorded_plateaus
from calrec.record.ledger.plan import Plan, RunPlan
from calrec.record.ledger.planning import plan

ALGORITHMS = ("sequence", "least_squares", "pairs", "quadratic")


def planned(lab: Lab, name: str) -> tuple[Row, Plan, RunPlan]:
    row = one(lab, "run", name)
    whole = plan(lab.ledger(), row["calibration"])
    return row, whole, next(run for run in whole.runs if run.facts.id == row["run"])


def run(lab: Lab, name: str) -> Row:
    row, whole, own = planned(lab, name)
    row |= {"steps": [], "extrapolations": [], "pairs": [], "pairs_deviation_ohm": None}
    if row["plateau"] is None:
        return row
    found = recorded_plateaus(lab.record, [row["plateau"]])[row["plateau"]]
    used = extrapolate(own.facts, found, whole.method)
    row |= {
        "algorithm": used.algorithm,
        "ohm_per_k": found.sensitivity_ohm_per_k,
        "resistor_ohm": found.resistor_ohm,
        "resistor_temp_c": found.resistor_temp_c,
        "slope_ohm_per_ma2": used.slope_ohm_per_ma2,
        "flags": [flag.model_dump() for flag in used.flags],
        "steps": [
            step.model_dump(mode="json")
            | {"predicted_scatter_ohm": predicted_noise_ohm(own.facts, step)}
            for step in found.steps
        ],
    }
    good = [step for step in found.steps if step.resistance_ohm and step.current_ma]
    jitter = whole.method.plateau.current_jitter_percent / 100
    levels = [
        [good[i] for i in level] for level in current_levels([s.current_ma for s in good], jitter)
    ]
    if len(levels) > 1:
        row["extrapolations"] = [_extrapolation(whole, own, found, good, a) for a in ALGORITHMS]
        row["pairs"] = [
            {"low_ma": low[0].current_ma, "high_ma": high[0].current_ma}
            | _extrapolation(whole, own, found, low + high, "pairs")
            for low, high in combinations(levels[:12], 2)
        ]
    if len(levels) > 2:
        values = [pair["zero_power_ohm"] for pair in row["pairs"]]
        row["pairs_deviation_ohm"] = statistics.stdev(values)
        ohm = np.array([step.resistance_ohm for step in good])
        a, b, c = np.polyfit([step.current_ma for step in good], ohm - ohm[0], 2).tolist()
        row["quadratic"] = [a, b, c + float(ohm[0])]
    return row


def _extrapolation(
    whole: Plan, own: RunPlan, found: Plateaus, steps: list[Step], algorithm: str
) -> Row:
    choice = whole.method.zero_power.model_copy(update={"algorithm": algorithm})
    method = whole.method.model_copy(update={"zero_power": choice})
    value = extrapolate(own.facts, found.model_copy(update={"steps": tuple(steps)}), method)
    terms = {term.source: term.u_ohm for term in value.terms}
    return {
        "algorithm": algorithm,
        "zero_power_ohm": value.resistance_ohm,
        "u_noise_ohm": terms.get("repeatability"),
        "u_current_ohm": terms.get("self_heating_current"),
        "u_range_ohm": terms.get("self_heating_range"),
        "reason": value.reason,
        "corrections": [
            {
                "current_ma": step.current_ma,
                "correction_ohm": value.resistance_ohm - step.resistance_ohm,
            }
            for step in steps
            if value.resistance_ohm and step.resistance_ohm
        ],
    }
