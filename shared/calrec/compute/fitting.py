"""From runs' zero-power resistances to all that a fit and the checks need."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from calrec.compute.budget import Budget
from calrec.compute.facts import CalibrationFacts
from calrec.compute.level_choice import chosen_levels, taken
from calrec.compute.pairing import Pairing, pair
from calrec.compute.points import Measured, Unusable, place_runs
from calrec.compute.resistor_history import on_one_certificate
from calrec.compute.run_results import ZeroPower
from calrec.compute.scales import ScaleFitter
from calrec.compute.sources.added import add_sources
from calrec.compute.sources.assembly import draw_up
from calrec.compute.sources.evidence import Evidence
from calrec.compute.sources.readout import without_idle_resistor
from calrec.compute.sources.run_terms import RunTerms
from calrec.domain.anneal import anneals_before
from calrec.domain.method import Method
from calrec.metrology.numerics import Floats


class Fitting(NamedTuple):
    """Everything up to the fit."""

    facts: CalibrationFacts
    method: Method
    measured: Sequence[Measured]  # since the last anneal
    before_anneal: Sequence[Measured]
    unusable: Sequence[Unusable]
    reference_checks: Sequence[Measured]
    pairing: Pairing
    current_ma: float
    ohm: Floats  # of the counted runs
    terms: Sequence[RunTerms]  # of the counted runs
    as_measured: Mapping[str, RunTerms]  # theirs by id, before the sources that span several runs
    budget: Budget
    fitter: ScaleFitter


def fitting(
    facts: CalibrationFacts, zero_powers: Mapping[str, ZeroPower], method: Method
) -> Fitting:
    measured, unusable = _placed(facts, zero_powers, method)
    measured = [without_idle_resistor(run) for run in measured]
    if method.resistor.new_certificate == "whole_calibration":
        measured = on_one_certificate(facts, measured, method)
    stage = partial(anneals_before, anneals=facts.anneals)
    earlier = [run for run in measured if stage(run.facts.started_at) < len(facts.anneals)]
    measured = measured[len(earlier) :]
    checks = [
        run
        for check in facts.reference_checks  # each alone, since they are of other thermometers
        for run in place_runs([check], zero_powers, method, its90=True)[0]
    ]
    pairing = pair(measured, unusable, method, ratios=facts.equation == "its90")
    current_ma = pairing.basis_ma()
    # A run that cannot be brought to that current stays as measured, under a failed check.
    ohm = np.array([run.at(current_ma) or run.resistance_ohm for run in pairing.counted])
    as_measured = {run.id: RunTerms.of(run) for run in pairing.counted}
    entries = {name: entry.copy() for name, entry in as_measured.items()}
    add_sources(Evidence(facts, method, pairing, current_ma, ohm, checks, entries))
    terms = list(entries.values())
    budget = draw_up(terms, facts.correlations, method.uncertainty)
    fitter = ScaleFitter(facts, method, pairing, budget)
    return Fitting(
        facts,
        method,
        measured,
        earlier,
        unusable,
        checks,
        pairing,
        current_ma,
        ohm,
        terms,
        as_measured,
        budget,
        fitter,
    )


def _placed(
    facts: CalibrationFacts, zero_powers: Mapping[str, ZeroPower], method: Method
) -> tuple[list[Measured], list[Unusable]]:
    its90 = facts.equation == "its90"
    measured, unusable = place_runs(facts.runs, zero_powers, method, its90)
    if chosen := chosen_levels(facts, zero_powers, measured, method):
        decided = {run: taken(zero_powers[run], number) for run, number in chosen.items()}
        measured, unusable = place_runs(facts.runs, {**zero_powers, **decided}, method, its90)
        measured = [dataclasses.replace(run, alternative=chosen.get(run.id)) for run in measured]
    return measured, unusable
