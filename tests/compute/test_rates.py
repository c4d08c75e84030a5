"""How often intervals hold the truth and checks fire, on simulated calibrations.

`pytest -s` on this file prints the rates that the docs give.
"""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from calrec.compute.calibration import calibrate
from calrec.compute.facts import CalibrationFacts, RunFacts
from calrec.compute.plateaus import find_plateaus
from calrec.compute.run_results import Term, ZeroPower
from calrec.compute.uncertainty import uncertainty_mk
from calrec.compute.zero_power import extrapolate
from calrec.domain.equipment import (
    BenchWiring,
    Bridge,
    Cell,
    CellCertificate,
    Resistor,
    ResistorCertificate,
    Thermometer,
)
from calrec.domain.method import Method
from calrec.metrology.its90 import FIXED_POINTS
from calrec.metrology.statistics import control_chart
from calrec.simulation.runs import SimulatedThermometer, simulate_run

METHOD = Method.model_validate(
    {"uncertainty": {"coverage_probability": 0.95, "non_uniqueness": False}}
)
RESISTOR = Resistor(id="R", nominal_ohm=25, alpha_ppm_per_k=2)
THERMOMETER = Thermometer(id="T", kind="sprt", nominal_ohm=25.5)
PAPER = {"number": "1", "issued_by": "Simulated", "date": date(2026, 1, 1)}


def run_facts(n, point, cell_u_mk, resistor_u_ppm=0.0):
    return RunFacts(
        id=str(n),
        started_at=datetime(2026, 3, 1, tzinfo=UTC) + timedelta(hours=n),
        thermometer=THERMOMETER,
        cell=Cell(id=point, point=point, immersion_depth_m=0),
        bench=BenchWiring(id="B", bridge="B", resistor="R"),
        bridge=Bridge(id="B"),
        resistor=RESISTOR,
        resistor_certificates=(
            ResistorCertificate(value_ohm=25, u_ohm=25e-6 * resistor_u_ppm, **PAPER),
        ),
        cell_certificate=CellCertificate(offset_mk=0, u_mk=cell_u_mk, **PAPER),
        recorded=880,
        stated=880,
    )


@pytest.mark.statistics
@pytest.mark.parametrize(
    ("cell_u_mk", "resistor_u_ppm"), [(0, 0), (0.03, 0.1)], ids=["noise alone", "shared errors too"]
)
def test_95_percent_intervals_hold_the_truth_in_92_to_98_percent(cell_u_mk, resistor_u_ppm):
    random, truth, t90_c = (
        np.random.default_rng(3),
        SimulatedThermometer(),
        (0.01, 120, 330, 419.527),
    )
    held, refused = [], 0
    for _ in range(400):
        offsets_mk = dict(zip(("Zn", "Sn", "H2O"), random.normal(0, cell_u_mk, 3), strict=True))
        resistor_ohm = 25 * (1 + 1e-6 * random.normal(0, resistor_u_ppm))
        runs = [
            run_facts(n, p, cell_u_mk, resistor_u_ppm)
            for n, p in enumerate(("Zn", "H2O", "Sn", "H2O"))
        ]
        values = {}
        for run in runs:
            readings = simulate_run(
                *(truth, run.cell, RESISTOR, resistor_ohm, run.started_at, random.integers(2**32)),
                offset_mk=offsets_mk[run.cell.id],
                noise_mk=0.1,
                filter_s=8,
            )
            values[run.id] = extrapolate(run, find_plateaus(run, readings, METHOD), METHOD)
        facts = CalibrationFacts("C", THERMOMETER, tuple(runs), (8,))
        result = calibrate(facts, values, METHOD)
        if refusals := sum(value.reason is not None for value in values.values()):
            refused += refusals  # A run with no value claims no interval; it is counted apart.
            continue
        # Sub-range 8 lacks the truth's cubic term, so between points the truth is its own fit.
        exact = {
            run.id: ZeroPower(
                resistance_ohm=truth.resistance_ohm(FIXED_POINTS[run.cell.id].t90_c), current_ma=0
            )
            for run in runs
        }
        ohm = calibrate(facts, exact, METHOD).scale.resistance_ohm(np.array(t90_c))
        errors_mk = 1e3 * (result.scale.t90_c(ohm) - t90_c)
        held.append(
            [
                abs(e) <= u.k * u.u
                for e, u in zip(errors_mk, uncertainty_mk(result, t90_c), strict=True)
            ]
        )
    rates = 100 * np.mean(held, axis=0)
    print(f"\nheld at {t90_c} °C: {rates.round(1)} %; {refused} of 1600 runs refused")
    assert refused <= 32
    assert rates.min() >= 92
    assert rates.max() <= 98


def checked(random, wrong=None, error_mk=0.0):
    """An SPRT whose curvature is up to that of Ďuriš and Palenčár's, with 0.3 mK at each point."""
    curved = random.uniform(0, 1)
    truth = SimulatedThermometer(
        25.5, random.normal(-1.5e-4, 7e-5), -2.9e-5 * curved, 4.9e-6 * curved
    )
    runs = [run_facts(n, p, 0.3) for n, p in enumerate(("Al", "Zn", "Sn", "In", "H2O"))]
    values = {}
    for run in runs:
        error_k = 1e-3 * (random.normal(0, 0.3) + (error_mk if run.cell.id == wrong else 0))
        ohm = truth.resistance_ohm(FIXED_POINTS[run.cell.id].t90_c + error_k)
        values[run.id] = ZeroPower(
            resistance_ohm=ohm, current_ma=0, terms=(Term(source="s", u_ohm=1e-6),)
        )
    flags = calibrate(CalibrationFacts("C", THERMOMETER, tuple(runs), (7,)), values, METHOD).flags
    worst = {flag.status for flag in flags if flag.check in ("linear_prediction", "fit_residual")}
    return worst, next((flag.point for flag in flags if flag.check == "measure_again"), None)


def test_good_thermometers_are_rarely_flagged():
    random = np.random.default_rng(4)
    statuses = [checked(random)[0] for _ in range(400)]
    warned, failed = (
        100 * np.mean([word in found for found in statuses]) for word in ("warn", "fail")
    )
    print(f"\ngood: {warned} % warn, {failed} % fail")
    assert warned <= 5
    assert failed <= 0.5


def test_30_mk_at_one_point_fails_and_no_other_point_is_blamed():
    random = np.random.default_rng(5)
    cases = [(point, sign) for point in ("In", "Sn", "Zn", "Al") for sign in (-30, 30)] * 50
    outcomes = [(point, *checked(random, point, error_mk)) for point, error_mk in cases]
    caught = 100 * np.mean(["fail" in statuses for _, statuses, _ in outcomes])
    named = 100 * np.mean([blamed == point for point, _, blamed in outcomes])
    print(f"\n30 mK: {caught} % fail, {named} % name the point")
    assert caught >= 99
    assert named >= 80
    assert all(blamed in (point, None) for point, _, blamed in outcomes)


def test_a_control_chart_rarely_flags_a_steady_thermometer_and_catches_a_step():
    random = np.random.default_rng(6)
    false, caught = [], []
    for _ in range(200):
        values = [*random.normal(0, 0.1, 30), 0.8]
        *steady, stepped = control_chart(values, (5, 20), 0.9973, 9, 0.05)
        false += [bool(judged.fault) for judged in steady[5:]]
        caught.append(bool(stepped.fault))
    print(f"\nchart: {100 * np.mean(false):.1f} % false, {100 * np.mean(caught)} % of 8 σ caught")
    assert np.mean(false) < 0.02
    assert np.mean(caught) > 0.98
