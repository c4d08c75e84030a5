import numpy as np
import pytest

from calrec.base.errors import CalrecError
from calrec.metrology.scale import Scale

# Isotech's sample Icarus certificate, serial "Demo", November 2004.
ISOTECH_RTPW = 25.544261
ISOTECH_5 = {"a5": -2.79669475795774e-4, "b5": -3.199472366290438e-4}
ISOTECH_7 = {"a7": -2.982376094442697e-4, "b7": -2.3472161369208e-5, "c7": 5.058518332814592e-6}
# A Polish certificate of thermometer 1114, from github.com/PeterPirog/PRT_calculations.
POLISH = {"a6": -2.6051787e-4, "b6": 3.0380417e-5, "c6": -9.4374361e-6, "d": 6.2026291e-6}
IEC_60751 = {"A": 3.9083e-3, "B": -5.775e-7, "C": -4.183e-12}


def isotech(**options):
    return Scale.from_coefficients(ISOTECH_5 | ISOTECH_7, ISOTECH_RTPW, **options)


@pytest.mark.parametrize(
    ("t90_c", "ohm"),
    [
        (-38.8344, 21.563901),
        (29.7646, 28.561074),
        (231.927, 48.342838),
        (419.527, 65.608169),
        (660.32, 86.217653),
    ],
)
def test_a_published_certificate_converts_both_ways_within_a_microkelvin(t90_c, ohm):
    assert isotech().t90_c(ohm) == pytest.approx(t90_c, abs=1e-6)
    assert isotech().resistance_ohm(t90_c) == pytest.approx(ohm, abs=1e-7)


@pytest.mark.parametrize("w_al", [{}, {"W(Al)": 3.37543469}])
def test_the_d_term_starts_at_the_thermometers_own_w_at_aluminium(w_al):
    scale = Scale.from_coefficients(POLISH | w_al, 1.0)
    assert scale.t90_c(np.array([3.37543469, 4.28556295])) == pytest.approx(
        [660.323, 961.78], abs=5e-6
    )
    assert scale.coefficients["w_al"] == pytest.approx(3.37543469, abs=1e-8)


def test_a_certificate_that_misses_its_own_points_is_seen_to():
    t90_c = Scale.from_coefficients(POLISH, 1.0).t90_c(np.array([1.89259628, 2.56855103]))
    assert 1e3 * (t90_c - [231.928, 419.527]) == pytest.approx([3.675, 1.156], abs=0.002)


def test_callendar_van_dusen_agrees_with_msl_equipments_documentation():
    scale = Scale.from_coefficients(
        {"A": 0.003913, "B": -6.056e-7, "C": 1.372e-12}, r0_ohm=100.0189
    )
    t90_c = np.array([12.4, -5, 25, -10.2, 23.287055698724505])
    ohm = np.array([104.86262358516764, 98.06051774, 109.76539174, 96.02059984653798, 109.1])
    assert scale.resistance_ohm(t90_c) == pytest.approx(ohm, abs=1e-8)
    assert scale.t90_c(ohm) == pytest.approx(t90_c, abs=3e-8)


def test_callendar_van_dusen_round_trips_and_has_the_slope_of_its_curve():
    scale = Scale.from_coefficients(IEC_60751, r0_ohm=100)
    t90_c = np.random.default_rng(2).uniform(-199, 849, 2000)
    assert scale.t90_c(scale.resistance_ohm(t90_c)) == pytest.approx(t90_c, abs=1e-9)
    rise = scale.resistance_ohm(t90_c + 1e-3) - scale.resistance_ohm(t90_c - 1e-3)
    assert scale.slope_ohm_per_k(t90_c) == pytest.approx(rise / 2e-3, rel=1e-7)


def test_without_c_the_range_starts_at_zero():
    assert Scale.from_coefficients({"a": 3.9083e-3, "b": -5.775e-7}, r0_ohm=100).min_c == 0


def test_subrange_5_takes_precedence_and_then_the_narrowest():
    scale = Scale.from_coefficients(ISOTECH_5 | ISOTECH_7 | {"a10": -3e-4, "a11": -3e-4}, 25.5)
    assert [scale.equation_at(t).number for t in (-20, 20, 100, 200)] == [5, 5, 10, 7]


def test_outside_the_range_is_refused_with_the_value_the_range_and_the_way_out():
    with pytest.raises(CalrecError, match=r"90 Ω .* -38\.8344 to 660\.323 °C .* --extrapolate"):
        isotech().t90_c(np.array([30.0, 90.0]))
    assert isotech().covers(660.327)
    assert not isotech().covers(660.329)
    beyond = isotech().resistance_ohm(700.0, extrapolate=True)
    assert isotech().t90_c(beyond, extrapolate=True) == pytest.approx(700, abs=1e-8)


def test_a_hole_between_ranges_is_refused():
    stored = Scale.from_coefficients({"a4": -1e-4, "b4": 0, "a10": -1e-4}, 25.5).model_dump()
    stored["subranges"][0]["max_c"] = -30
    scale = Scale.model_validate(stored)
    with pytest.raises(CalrecError, match=r"-10 °C .* to -30 °C .* and 0 to"):
        scale.resistance_ohm(-10.0)


@pytest.mark.parametrize("ohm", [np.nan, np.inf, -1.0, 0.0, 1e4, 1e300])
def test_extrapolation_gives_no_temperature_to_a_resistance_that_has_none(ohm):
    for scale in (isotech(), Scale.from_coefficients(IEC_60751, r0_ohm=100)):
        with pytest.raises(CalrecError, match="cannot be converted"):
            scale.t90_c(ohm, extrapolate=True)


@pytest.mark.parametrize("t90_c", [np.nan, -273.0, 3000.0])
def test_extrapolation_gives_no_resistance_beyond_the_reference_function(t90_c):
    for scale in (isotech(), Scale.from_coefficients(IEC_60751, r0_ohm=100)):
        with pytest.raises(CalrecError, match="cannot be converted"):
            scale.resistance_ohm(t90_c, extrapolate=True)


def test_extrapolation_stops_where_the_polynomial_turns_back():
    scale = Scale.from_coefficients({"a5": 0, "b5": 0.2}, 1.0)  # Wr peaks at W = 3.5
    with pytest.raises(CalrecError, match="cannot be converted"):
        scale.t90_c(4.5, extrapolate=True)


@pytest.mark.parametrize("spelling", ["c1", "c3", "C1", "c1_sr3"])
def test_the_usual_spellings_of_subrange_3_are_read(spelling):
    scale = Scale.from_coefficients({"a3": -1e-4, "b3": 1e-6, spelling: 1e-7}, 25.5)
    assert scale.coefficients == {"a3": -1e-4, "b3": 1e-6, "c1_sr3": 1e-7}


@pytest.mark.parametrize(
    ("coefficients", "options", "message"),
    [
        ({"a7": 0, "b7": 0}, {}, "also needs c7"),
        ({"aa7": 0}, {}, "Did you mean 'a7'"),
        ({"a": 0}, {}, "sub-range's number"),
        ({"a2": 0, "a3": 0, "c1": 0}, {}, "say which"),
        ({"a10": 0, "A10": 0}, {}, "twice"),
        ({"a10": np.nan}, {}, "finite"),
        ({"a10": -2.8}, {}, "exponents"),
        ({"a10": 0}, {"min_c": 200}, "outside the stated range"),
        ({"a10": 0}, {"rtpw_ohm": -1}, "positive"),
        ({"a10": 0}, {"r0_ohm": 100}, "either"),
        ({}, {}, "No coefficients"),
        (POLISH | {"w_al": 3.3}, {}, "w_al is 3.3"),
        ({"a7": 0}, {"rtpw_ohm": None, "r0_ohm": 100}, "give Rtpw"),
        ({"A": 4e-3, "B": 0}, {"rtpw_ohm": None, "r0_ohm": 100, "min_c": -40}, "needs C"),
        ({"A": 3.9, "B": 0}, {"rtpw_ohm": None, "r0_ohm": 100}, "exponents"),
    ],
)
def test_wrong_coefficients_are_refused_with_the_reason(coefficients, options, message):
    with pytest.raises(CalrecError, match=message):
        Scale.from_coefficients(coefficients, **{"rtpw_ohm": 25.5} | options)


def test_an_uncertainty_is_given_only_where_one_was_stated():
    assert isotech(u_mk=1.5).u_mk(100.0) == 1.5
    assert not isotech().has_uncertainty
    with pytest.raises(CalrecError, match="no uncertainty"):
        isotech().u_mk(100.0)
