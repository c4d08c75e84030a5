from datetime import date, timedelta

import numpy as np
import pytest
from scipy.stats import linregress

from calrec.base.errors import CalrecError
from calrec.metrology import resistor
from calrec.metrology.drift import DriftLine, drift

# Gwilliam and Keene, Table 3, in the 1990 ohm.
DATES = [date(1982, 1, 19), date(1985, 6, 3), date(1988, 11, 24), date(1991, 5, 22)]
DATES += [date(1993, 4, 22)]
OHM = [24.999785, 24.999895, 24.999905, 24.999905, 24.999903]


def test_the_temperature_curve_gives_gwilliam_and_keenes_look_up_table():
    c, b = -2.54157e-6, 1.734196e-4
    factor = resistor.temperature_factor([19.5, 20.5], 20, (b + 40 * c) / 25e-6, c / 25e-6)
    assert 24.999905 * factor == pytest.approx([24.9998685, 24.9999402], abs=1e-7)


def test_six_ppm_a_watt_at_one_milliampere_is_3_75_nano_ohm():
    assert 25 * (resistor.loading_factor(1.0, 25, 6) - 1) == pytest.approx(3.75e-9, rel=1e-4)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (resistor.latest_ohm, [np.nan, 10, 10, 12, 12]),
        (resistor.interpolated_ohm, [np.nan, 10, 11, 12, 12]),
        (resistor.extrapolated_ohm, [np.nan, 10, 10, 12, 13]),
    ],
)
def test_the_value_before_between_and_after_certificates(rule, expected):
    days = np.array([-1.0, 0, 50, 100, 150])
    np.testing.assert_allclose(rule(days, np.array([0.0, 100]), np.array([10.0, 12])), expected)


def test_end_to_end_drift_is_gwilliam_and_keenes_figure():
    rate = drift(DATES[::-1], OHM[::-1]).end_to_end
    assert rate.mk_per_year == pytest.approx(0.11, abs=0.006)
    assert rate.micro_ohm_per_year == pytest.approx(118 / 11.255, abs=0.01)
    assert rate.ppm_per_year == pytest.approx(118 / 11.255 / 25, abs=0.001)
    assert rate.u_mk_per_year is None


def test_least_squares_drift_takes_its_uncertainty_from_scatter_where_that_is_larger():
    line = linregress([day.toordinal() / 365.25 for day in DATES], np.array(OHM) * 1e6)
    rate = drift(DATES, OHM, [1e-6] * 5).least_squares
    assert rate.micro_ohm_per_year == pytest.approx(line.slope)
    assert rate.u_micro_ohm_per_year == pytest.approx(line.stderr)


def test_two_certificates_give_one_rate_with_their_own_uncertainty():
    found = drift([date(2020, 1, 1), date(2024, 1, 1)], [25, 25.00004], [3e-6, 4e-6])
    for rate in (found.end_to_end, found.least_squares):
        assert (rate.micro_ohm_per_year, rate.u_micro_ohm_per_year) == pytest.approx((10, 1.25))


def test_the_drift_line_and_its_band_are_those_of_the_textbook():
    days = [date(2020, 1, 1) + timedelta(400 * n) for n in range(3)]
    line = DriftLine.through(days, [25 + 1e-5 * n for n in range(3)], [3e-6] * 3)
    assert list(map(line.value_ohm, days)) == pytest.approx([25, 25.00001, 25.00002], abs=1e-11)
    shares = np.sqrt([1 / 3 + 1 / 2, 1 / 3, 1 / 3 + 1 / 2])
    assert list(map(line.u_ohm, days)) == pytest.approx(3e-6 * shares)


def test_a_forecast_starts_from_the_scatter_where_no_certificate_states_an_uncertainty():
    days = np.array([day.toordinal() for day in DATES])
    fit = linregress(days, OHM)
    scatter = np.std(OHM - fit.slope * days, ddof=2)
    line, later = DriftLine.through(DATES, OHM), DATES[-1] + timedelta(700)
    assert line.change_ohm(later) == pytest.approx(700 * fit.slope)
    assert line.u_forecast_ohm(later) == pytest.approx(np.hypot(scatter, 700 * fit.stderr))
    assert DriftLine.through(DATES[:2], OHM[:2]).u_forecast_ohm(later) is None


def test_one_date_gives_no_drift():
    with pytest.raises(CalrecError, match="two different dates"):
        drift(DATES[:1] * 2, OHM[:2])
