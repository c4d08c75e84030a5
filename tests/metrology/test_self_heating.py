from math import sqrt
from statistics import stdev

import numpy as np
import pytest

from calrec.metrology import self_heating as heating

# Dinu and Neagu, Table 1.
MA = [0.5, 1 / sqrt(2), 1.0, sqrt(2), 2.0]
OHM = [25.497980, 25.498000, 25.498040, 25.498120, 25.498290]
LEVELS = heating.current_levels(MA, 0.02)


def test_dinu_and_neagus_ten_pairs():
    each = heating.each_pair(MA, OHM, LEVELS)
    assert stdev(each) == pytest.approx(3.15863e-6, abs=1e-11)
    assert heating.u_from_range(each) == pytest.approx((25.49796 - 25.49795) / sqrt(12), abs=1e-11)
    assert heating.pairs(MA, OHM, LEVELS).resistance_ohm == pytest.approx(25.49795846, abs=1e-8)


def test_dinu_and_neagus_quadratic_and_the_line_in_power():
    assert heating.quadratic(MA, OHM).resistance_ohm == pytest.approx(25.49796695, abs=1e-8)
    assert heating.least_squares(MA, OHM).resistance_ohm == pytest.approx(25.49795792, abs=1e-8)


@pytest.mark.parametrize(
    ("a", "b", "micro_ohm"), [(2, 3, 2.6128), (2, 4, 1.8144), (0, 2, 0.4355), (3, 4, 5.5522)]
)
def test_the_currents_tolerance_follows_equation_3c(a, b, micro_ohm):
    currents = [MA[a], MA[b]]
    fit = heating.least_squares(currents, [OHM[a], OHM[b]])
    u_ohm = heating.u_from_currents(fit, currents, [[0], [1]], 1.0)
    assert u_ohm * 1e6 == pytest.approx(micro_ohm, abs=1e-4)


def test_the_even_sequence_is_r1_minus_r2_plus_r3_with_three_times_the_variance():
    fit = heating.sequence([1, sqrt(2), 1], [25.1, 25.3, 25.15], [0, 4, 8], [1e-6, 3e-6, 2e-6])
    assert fit.coefficients == pytest.approx((1, -1, 1))
    assert fit.resistance_ohm == pytest.approx(24.95)
    assert heating.u_from_noise(fit, [1.0] * 3, [10] * 3) == pytest.approx((sqrt(3), 30))
    assert heating.u_from_noise(fit, [1.0] * 3, [None] * 3)[1] is None


def test_the_sequence_cancels_linear_drift_for_any_currents_times_and_weights():
    random = np.random.default_rng(1)
    for _ in range(50):
        currents = random.permutation(MA)[: random.integers(2, 6)]
        currents = np.append(currents, currents[0])
        times = np.sort(random.uniform(0, 3600, len(currents)))
        ohm = 25.5 + 8e-5 * currents**2 + 1e-8 * (times - times.mean())
        u_ohm = random.uniform(1e-7, 1e-6, len(ohm))
        fit = heating.sequence(*(column.tolist() for column in (currents, ohm, times, u_ohm)))
        assert fit.resistance_ohm == pytest.approx(25.5, abs=1e-11)
        assert (fit.slope_ohm_per_ma2, fit.drift_ohm) == pytest.approx((8e-5, 1e-8), rel=1e-5)


def test_weighted_least_squares_agrees_with_numpy():
    u_ohm = np.array([4.0, 3, 2, 1, 1]) * 1e-6
    (slope, zero), covariance = np.polyfit(np.square(MA), OHM, 1, w=1 / u_ohm, cov="unscaled")
    fit = heating.least_squares(MA, OHM, u_ohm.tolist())
    assert (fit.resistance_ohm, fit.slope_ohm_per_ma2) == pytest.approx((zero, slope), abs=1e-11)
    assert heating.u_from_noise(fit, u_ohm, [None] * 5)[0] == pytest.approx(sqrt(covariance[1, 1]))


def test_only_a_current_repeated_around_another_brackets_it():
    assert heating.brackets(heating.current_levels([1.001, 1.414, 0.999], 0.02))
    assert not heating.brackets(heating.current_levels([1, 1, 1.414, 1.414], 0.02))
