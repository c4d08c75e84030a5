"""Calibrations from the papers' own measurements."""

import json

import numpy as np
import pytest

from calibration_builders import Job, cell, duris, flags, from_w, statuses, w_of
from calrec.compute.calibration_result import Calibration
from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, wr

# The walkthrough's simulated thermometer.
WALKTHROUGH_W = {
    "Al": 3.375622721, "Zn": 2.568666674, "Sn": 1.892657658, "In": 1.609707063,
    "Hg": 0.84416358, "Ar": 0.215973691,
}  # fmt: skip
DURIS_W = {"Sn": 1.892716716, "Zn": 2.568757266, "Al": 3.375748208}


def predictions(calibration):
    found = flags(calibration, "linear_prediction")
    return {f"{flag.from_point}>{flag.to}": flag.residual_mk for flag in found}


def warmer(w, point, mk):
    return w | {point: w[point] + 1e-3 * mk * dwr_dt(FIXED_POINTS[point].t90_c)}


def test_duris_table_1_gives_its_ratios_and_coefficients():
    calibration = duris().calibrate()
    assert w_of(calibration) == pytest.approx(DURIS_W, abs=6e-10)
    assert calibration.rtpw_ohm == pytest.approx(24.80019333, abs=5e-9)
    expected = {"a7": -6.88252e-5, "b7": -2.89112e-5, "c7": 4.94437e-6}
    assert calibration.coefficients == pytest.approx(expected, abs=6e-11)
    assert not calibration.gaps


def test_duris_tables_2_and_3_give_the_printed_matrix():
    printed = 1e-10 * np.array(
        [
            [1.38, 1.34, 1.34, 2.52, 3.31, 4.01],
            [1.34, 1.38, 1.34, 2.52, 3.31, 4.01],
            [1.34, 1.34, 1.38, 2.52, 3.31, 4.01],
            [2.52, 2.52, 2.52, 14.8, 8.87, 11.0],
            [3.31, 3.31, 3.31, 8.87, 24.8, 14.1],
            [4.01, 4.01, 4.01, 11.0, 14.1, 40.0],
        ]
    )
    waters_first = [1, 3, 5, 0, 2, 4]
    matrix = duris().calibrate().budget.covariance()[np.ix_(waters_first, waters_first)]
    assert matrix / printed == pytest.approx(1, abs=0.01)


def test_duris_budget_gives_the_uncertainty_over_the_range():
    t90_c = np.array([0.01, 50, 100, 156.5985, 231.928, 300, 419.527, 550, 660.323])
    expected = [0.118, 0.280, 0.400, 0.442, 0.419, 0.423, 0.577, 0.669, 0.798]
    scale = duris().calibrate(uncertainty={"non_uniqueness": False}).scale
    assert scale.u_mk(t90_c) == pytest.approx(expected, abs=0.001)


def test_duris_thermometer_passes_every_check_that_can_be_made():
    calibration = duris().calibrate()
    expected = {"Zn>Sn": -2.721, "Al>Zn": -3.407, "Al>Sn": -4.546}
    assert predictions(calibration) == pytest.approx(expected, abs=0.001)
    assert statuses(calibration, "linear_prediction") == {"pass"}
    assert statuses(calibration, "rtpw_stability") == {"pass"}
    assert statuses(calibration, "sprt_criteria") == {"warn"}


def test_the_walkthroughs_thermometer_gives_its_coefficients_and_passes():
    calibration = from_w(WALKTHROUGH_W, (7, 4)).calibrate()
    expected = {
        "a7": -1.520738e-4, "b7": -5.964665e-6, "c7": 6.752782e-7,
        "a4": -1.368664e-4, "b4": 5.519346e-6,
    }  # fmt: skip
    assert calibration.coefficients == pytest.approx(expected, abs=5e-9)
    assert predictions(calibration)["Al>Zn"] == pytest.approx(-1.2, abs=0.01)
    for check in ("linear_prediction", "sprt_criteria", "fit_residual"):
        assert statuses(calibration, check) == {"pass"}


@pytest.mark.parametrize("mk", [30, -30])
@pytest.mark.parametrize(
    ("w", "point"),
    [(DURIS_W, point) for point in DURIS_W]
    + [(WALKTHROUGH_W, point) for point in ("In", "Sn", "Zn", "Al")],
)
def test_30_mk_at_any_one_point_fails_an_sprt(w, point, mk):
    assert "fail" in statuses(from_w(warmer(w, point, mk)).calibrate(), "linear_prediction")


def test_walkers_table_4_fails_when_taken_as_one_thermometer():
    calibration = from_w({"Sn": 1.89260364, "Zn": 2.56881289}).calibrate()
    assert predictions(calibration)["Zn>Sn"] == pytest.approx(36, abs=0.5)
    assert statuses(calibration, "linear_prediction") == {"fail"}


def test_ainsworths_5614_passes_as_a_secondary_prt_even_two_deviations_from_its_mean():
    ideal = {point: wr(FIXED_POINTS[point].t90_c) for point in ("In", "Sn", "Zn")}
    typical = warmer(warmer(ideal, "In", 12.2), "Sn", 9.3)  # Table 3
    found = predictions(from_w(typical, kind="secondary").calibrate())
    assert (found["Zn>In"], found["Zn>Sn"]) == pytest.approx((-12.2, -9.3), abs=1e-6)
    scatter_mk = 3.1 * 15**0.5 / 2.145
    unusual = from_w(warmer(typical, "In", 2 * scatter_mk), kind="secondary").calibrate()
    assert statuses(unusual, "linear_prediction") == {"pass"}


def test_8_mk_of_self_heating_shows_as_ainsworths_equation_11_says():
    w = {point: wr(FIXED_POINTS[point].t90_c + 0.008) for point in ("In", "Sn", "Zn")}
    # Equation 11 leaves out the ratio of the two points' slopes, which is worth up to 0.25 mK.
    expected = {"Sn>In": -2.54, "Zn>In": -4.89, "Zn>Sn": -3.45}
    assert predictions(from_w(w).calibrate()) == pytest.approx(expected, abs=0.3)


def test_the_standard_curve_of_iec_60751_passes_as_an_industrial_prt():
    def ratio(t):
        return 1 + 3.9083e-3 * t - 5.775e-7 * t**2

    w = {p: ratio(FIXED_POINTS[p].t90_c) / ratio(0.01) for p in ("Ga", "In", "Sn", "Zn", "Al")}
    assert statuses(from_w(w, kind="industrial").calibrate(), "linear_prediction") == {"pass"}


def test_gwilliams_table_1_gives_its_ratios_and_meets_the_sprt_criteria():
    job = Job((5,)).add("Hg", 21.2563798, temperature_c=-38.8334).add("H2O", 25.1789421)
    job.add("phenoxybenzene", 27.8636566).add("Ga", 28.1523713, temperature_c=29.7639)
    calibration = job.add("ethylene-carbonate", 28.8032233).calibrate(water={"pairing": "nearest"})
    w = w_of(calibration)
    assert (w["Ga"], w["Hg"]) == pytest.approx((1.118092, 0.844212), abs=6e-7)
    assert statuses(calibration, "sprt_criteria") == {"pass"}
    assert [flag.point for flag in flags(calibration, "fit_residual")] == ["phenoxybenzene"]


@pytest.mark.parametrize(
    ("number", "t90_k"), [(1, 146.367886), (2, 146.385916), (3, 146.386264), (4, 146.385589)]
)
def test_a_capsule_sprt_measured_near_the_fixed_points_is_solved_where_it_was(number, t90_k):
    # From github.com/GrzegorzSzklarz/PrecisionThermometryFramework (MIT), in K and Ω.
    measured = {
        13.80481313: 0.033714218784699455, 17.01057985: 0.06245608822100083,
        20.26916436: 0.1083767945655871, 24.57927591: 0.21798748, 54.35162005: 2.282227087,
        83.8058: 5.363481133, 234.3156: 20.95511153, 273.16: 24.82283964,
    }  # fmt: skip
    job = Job((number,))
    for kelvin, ohm in measured.items():
        job.add(cell("bath"), ohm, temperature_c=kelvin - 273.15)
    assert job.calibrate().scale.t90_c(12.0) + 273.15 == pytest.approx(t90_k, abs=1e-6)


def test_a_result_survives_storage_with_the_agreed_keys():
    calibration = duris().calibrate()
    stored = calibration.model_dump_json()
    assert Calibration.model_validate_json(stored) == calibration
    assert len(stored) < 20_000
    flag = next(f for f in json.loads(stored)["flags"] if f["check"] == "linear_prediction")
    assert {"from", "to", "residual_mk", "status"} <= flag.keys()
