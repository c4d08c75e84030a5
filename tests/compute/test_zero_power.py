from math import sqrt

import numpy as np
import pytest
from scipy.stats import t as student

from calrec.domain.equipment import Bridge
from run_builders import (
    METHOD,
    MK,
    RESISTOR,
    checks,
    facts,
    log,
    method,
    rows,
    true_ohm,
    zero_power,
)

DINU_MA = [0.5, 1 / sqrt(2), 1, sqrt(2), 2]
DINU_OHM = [25.497980, 25.498000, 25.498040, 25.498120, 25.498290]
SEQUENCE_MA = [1, sqrt(2), 1]


def of_rows(current_ma, ohm, method=METHOD, **more):
    return zero_power(facts(summary=True), rows(current_ma, resistance_ohm=ohm, **more), method)


def using(algorithm):
    return method(zero_power={"algorithm": algorithm})


def terms(result):
    return {term.source: term for term in result.terms}


@pytest.mark.parametrize(
    ("algorithm", "ohm"),
    [("auto", 25.49795792), ("pairs", 25.49795846), ("quadratic", 25.49796695)],
)
def test_dinu_and_neagus_table_gives_their_values_in_any_order(algorithm, ohm):
    for order in ([0, 1, 2, 3, 4], [3, 0, 4, 2, 1]):
        result = of_rows(np.take(DINU_MA, order), np.take(DINU_OHM, order), using(algorithm))
        assert (result.resistance_ohm, result.current_ma) == (pytest.approx(ohm, abs=1e-8), 0)
        assert terms(result)["self_heating_range"].u_ohm == pytest.approx(1e-5 / sqrt(12))
        assert "repeatability" in result.missing
        assert result.flags == ()


@pytest.mark.parametrize("minutes", [(0, 10, 20), (0, 0, 0), (0, 10, -40)])
def test_the_sequence_is_r1_minus_r2_plus_r3_even_without_usable_times(minutes):
    result = of_rows(SEQUENCE_MA, [25.50008, 25.50017, 25.50010], minutes=minutes, u_ohm=1e-6)
    assert (result.algorithm, result.resistance_ohm) == (
        "sequence",
        pytest.approx(25.50001, abs=1e-11),
    )
    assert terms(result)["repeatability"].u_ohm == pytest.approx(sqrt(3) * 1e-6)
    # As Dinu and Neagu's pair at 1 and √2 mA, which has the same 80 µΩ between its currents.
    assert terms(result)["self_heating_current"].u_ohm == pytest.approx(2.6128e-6, abs=1e-10)


def test_cancelled_drift_does_not_widen_the_range_over_pairs():
    currents = np.array([1, sqrt(2), 2, 1])
    result = of_rows(currents, 25.5 + 8e-5 * currents**2 + 1e-5 * np.arange(4))
    assert terms(result)["self_heating_range"].u_ohm == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("algorithm", ["sequence", "quadratic"])
def test_an_algorithm_that_the_run_cannot_support_gives_a_reason(algorithm):
    result = of_rows([1, 2], [25.50008, 25.50032], using(algorithm))
    assert result.resistance_ohm is None
    assert f"The {algorithm} needs" in result.reason


def test_a_value_at_current_zero_stands_as_given():
    assert of_rows([0], 25.5).model_dump(include={"resistance_ohm", "current_ma", "flags"}) == {
        "resistance_ohm": 25.5,
        "current_ma": 0,
        "flags": (),
    }
    assert of_rows([1, 2, 0], [25.50008, 25.50033, 25.5]).resistance_ohm == 25.5


def test_a_run_at_one_current_is_usable_and_says_so():
    result = zero_power(facts(), log(currents_ma=(1.0,)))
    heating_mk = 0.032 * 25.5
    assert result.resistance_ohm == pytest.approx(true_ohm() + heating_mk * MK, abs=0.05 * MK)
    assert (result.current_ma, result.slope_ohm_per_ma2) == (1, None)
    assert checks(result) == {"one_current": "warn"}


def test_one_settled_current_of_two_gives_a_reason():
    result = zero_power(facts(), log(readings_per_step=(400, 5, 240)))
    assert result.resistance_ohm is None
    assert "Only 1 mA settled" in result.reason


def test_a_step_that_is_left_out_warns():
    result = zero_power(facts(), log(freeze_ends=0.72))
    assert (result.algorithm, checks(result)) == ("least_squares", {"unsettled_steps": "warn"})


@pytest.mark.parametrize("change_mk", [-0.8, 500])
def test_a_change_that_cannot_be_self_heating_fails(change_mk):
    result = of_rows([1, sqrt(2)], [25.5, 25.5 + change_mk * MK])
    assert checks(result) == {"self_heating_slope": "fail"}


def test_each_term_has_its_size_and_says_who_shares_it():
    run = facts("Zn", summary=True, resistor=RESISTOR.model_copy(update={"u_temp_k": 0.1}))
    result = zero_power(run, rows([0], ratio=2.6, resistor_temp_c=21, u_ohm=2e-6))
    ppm = 65e-6
    assert {t.source: (t.u_ohm, t.shared_by) for t in result.terms} == {
        "repeatability": (2e-6, None),
        "bridge_linearity": (pytest.approx(0.1 * ppm, rel=1e-4), "bridge:BR-1/cell:Zn-1"),
        "resistor_certificate": (pytest.approx(0.2 * ppm, rel=1e-4), "resistor:RS-1"),
        "resistor_temperature": (pytest.approx(0.1 * (2.87 - 0.2034) * ppm, rel=1e-4), None),
    }


def test_a_source_without_a_size_is_missing_and_not_zero():
    run = facts(summary=True, bridge=Bridge(id="BR-1"))
    result = zero_power(run, rows([1, 2], resistance_ohm=[25.50008, 25.50032]))
    assert result.terms == ()
    assert set(result.missing) == {
        "repeatability",
        "self_heating_current",
        "bridge_linearity",
        "resistor_certificate",
        "resistor_temperature",
    }


def test_repeatability_holds_the_truth_about_95_percent_of_the_time():
    run, truth, held = facts(), true_ohm(), []
    for seed in range(400):
        result = zero_power(run, log(seed=seed, filter_s=6, drift_mk_per_h=0))
        term = terms(result)["repeatability"]
        held.append(abs(result.resistance_ohm - truth) / term.u_ohm < student.ppf(0.975, term.dof))
    assert 0.92 <= np.mean(held) <= 0.98
