"""From runs' zero-power resistances to all that a fit and the checks need."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from calrec.compute.budget import Budget
from calrec.compute.facts import CalibrationFacts
from calrec.compute.pairing import Pairing, pair
from calrec.compute.points import Measured, Unusable, place_runs
from calrec.compute.run_results import ZeroPower
from calrec.compute.scales import ScaleFitter
from calrec.compute.sources import draw_up
from calrec.domain.method import Method
from calrec.metrology.numerics import Floats


class Fitting(NamedTuple):
    """Everything up to the fit."""

    facts: CalibrationFacts
    method: Method
    measured: Sequence[Measured]
    unusable: Sequence[Unusable]
    pairing: Pairing
    current_ma: float
    ohm: Floats  # of the counted runs
    budget: Budget
    fitter: ScaleFitter


def fitting(
    facts: CalibrationFacts, zero_powers: Mapping[str, ZeroPower], method: Method
) -> Fitting:
    measured, unusable = place_runs(facts.runs, zero_powers, method, facts.equation == "its90")
    pairing = pair(measured, method.water, ratios=facts.equation == "its90")
    current_ma = pairing.basis_ma()
    # A run that cannot be brought to that current stays as measured, under a failed check.
    ohm = np.array([run.at(current_ma) or run.resistance_ohm for run in pairing.counted])
    budget = draw_up(pairing.counted, facts.correlations, method.uncertainty)
    fitter = ScaleFitter(facts, method, pairing, budget)
    return Fitting(facts, method, measured, unusable, pairing, current_ma, ohm, budget, fitter)
