"""Which runs count and how they are corrected, on thermometers whose truth is known."""

import datetime as dt
import random

import pytest

from calibration_builders import RTPW_OHM, Job, cell, certified, flags, good_ohm, statuses, w_of
from calrec.compute.run_results import Flag
from calrec.compute.shift import shift
from calrec.metrology.its90 import FIXED_POINTS

SN_OHM, IN_OHM = good_ohm(231.928), good_ohm(156.5985)


def roles(calibration):
    return [run.role for run in calibration.runs]


def in_bath(job, temperatures_c, ohm=good_ohm, **options):
    for t90_c in temperatures_c:
        job.add("bath", ohm(t90_c), temperature_c=t90_c, **options)
    return job


def pt100(t):
    return 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2 - 4.183e-12 * (t < 0) * (t - 100) * t**3)


def test_head_and_offset_are_taken_out_with_the_thermometers_own_slope():
    a = -0.02  # an ideal slope would leave 0.1 mK
    job = Job((10,), "industrial")
    deep = cell("In", immersion_depth_m=0.2)
    job.add(deep, good_ohm(156.5985 + 0.66e-3 + 5e-3, a), facts=certified(5))
    job.add(cell("H2O", immersion_depth_m=0.2), good_ohm(0.01 - 0.146e-3, a))
    calibration = job.calibrate()
    assert calibration.points[0].resistance_ohm == pytest.approx(good_ohm(156.5985, a), abs=1e-7)
    assert calibration.rtpw_ohm == pytest.approx(RTPW_OHM, abs=3e-7)
    run = calibration.runs[0]
    assert (run.head_correction_mk, run.offset_correction_mk) == pytest.approx((-0.66, -5))
    off = job.calibrate(corrections={"hydrostatic_head": False, "cell_offset": False})
    assert off.points[0].resistance_ohm == job.zero_powers["R1"].resistance_ohm


def test_a_run_at_a_measured_temperature_gets_no_cell_correction_and_water_is_reduced():
    job = Job((10,))
    job.add(cell("In", immersion_depth_m=0.2), good_ohm(156.4), temperature_c=156.4)
    calibration = in_bath(job, [0.3]).calibrate()
    assert (calibration.points[0].point, calibration.points[0].t90_c) == ("In", 156.4)
    assert calibration.rtpw_ohm == pytest.approx(RTPW_OHM, abs=2e-7)
    assert calibration.coefficients["a10"] == pytest.approx(-1.5e-4, abs=2e-8)


@pytest.mark.parametrize(
    ("facts", "fields", "warns"),
    [
        ({}, {}, True),
        (certified(), {"interval_years": 2}, False),
        (certified(), {"interval_years": 1}, True),
        (certified(valid_until=dt.date(2026, 3, 31)), {}, True),
        (certified(valid_until=dt.date(2026, 4, 1)), {}, False),
    ],
)
def test_a_cell_without_a_valid_certificate_warns(facts, fields, warns):
    calibration = Job().add(cell("H2O", **fields), RTPW_OHM, facts=facts).calibrate()
    assert statuses(calibration, "cell_certificate") == ({"warn"} if warns else set())


@pytest.mark.parametrize(
    ("pairing", "water_ohm"),
    [("following", 25.5002), ("preceding", 25.5), ("mean", 25.5001), ("nearest", 25.5002)],
)
def test_w_divides_by_the_water_run_that_the_method_names(pairing, water_ohm):
    job = Job().add("H2O", 25.5).add("In", IN_OHM).add("H2O", 25.5002)
    calibration = job.calibrate(water={"pairing": pairing})
    assert w_of(calibration) == pytest.approx({"In": IN_OHM / water_ohm}, abs=1e-14)


def test_the_water_run_as_received_counts_for_stability_only():
    job = Job((9,)).add("H2O", 25.4995).add("Sn", SN_OHM).add("H2O", 25.50001)
    calibration = job.add("In", IN_OHM).add("H2O", 25.50003).calibrate()
    assert roles(calibration) == ["as received", *["counted"] * 4]
    assert calibration.rtpw_ohm == pytest.approx(25.50002, abs=1e-12)
    assert (calibration.rtpw_start_ohm, calibration.rtpw_end_ohm) == (25.4995, 25.50003)
    [stability] = flags(calibration, "rtpw_stability")
    assert (stability.status, stability.value) == ("fail", pytest.approx(5.21, abs=0.01))
    assert job.calibrate(water={"rtpw": "last"}).rtpw_ohm == 25.50003


def test_with_water_runs_only_rtpw_is_the_last():
    calibration = Job().add("H2O", 25.5).add("H2O", 25.50001).calibrate()
    assert (calibration.rtpw_ohm, calibration.scale, calibration.gaps) == (25.50001, None, ())


def test_a_point_measured_again_waits_for_its_own_water_run():
    job = Job((10,)).measure("In").add("In", IN_OHM + 1e-4)
    waiting = job.calibrate()
    assert waiting.scale is None
    assert "R3, needs a valid water run after it" in waiting.gaps[0]
    done = job.add("H2O", RTPW_OHM).calibrate()
    assert roles(done) == ["superseded", "stability", "counted", "counted"]
    assert w_of(done) == {"In": (IN_OHM + 1e-4) / RTPW_OHM}


def test_later_runs_that_give_nothing_warn_and_leave_the_valid_one_counted():
    job = Job((10,)).measure("In").add("In", None, reason="never settles").add("In", 1.0)
    job.add("In", 2.0, facts={"voided": "wrong thermometer"})
    del job.zero_powers["R4"]
    calibration = job.calibrate()
    assert roles(calibration) == ["counted", "counted", "no value", "open", "voided"]
    assert "never settles" in flags(calibration, "run_no_value")[0].message
    assert statuses(calibration, "run_open") == {"warn"}
    assert not calibration.gaps


def test_runs_flags_are_carried_up_once_and_only_from_runs_in_use():
    bad, note = (
        Flag(check="x", status="fail", message="Bad."),
        Flag(check="y", status="warn", message="Odd."),
    )
    calibration = Job().add("In", IN_OHM, flags=(bad,)).measure("In", flags=(note,)).calibrate()
    assert not flags(calibration, "x")
    assert [flag.message for flag in flags(calibration, "y")] == ["Runs R2, R3: Odd."]


def test_a_subrange_is_fitted_although_another_lacks_a_point():
    calibration = Job((4, 7)).measure("Hg", "Ar", "Zn").calibrate()
    assert list(calibration.coefficients) == ["a4", "b4"]
    assert calibration.gaps == ("Sub-range 7 cannot be fitted: it needs a valid run at Sn, Al.",)


def test_a_redundant_point_is_checked_against_the_fit():
    job = Job((8,)).measure("Zn", "Sn").add("In", good_ohm(156.6045)).add("H2O", RTPW_OHM)
    calibration = job.calibrate()
    assert [p.residual_mk for p in calibration.points] == pytest.approx([6, 0, 0], abs=1e-3)
    assert statuses(calibration, "fit_residual") == {"fail"}


@pytest.mark.parametrize(("a", "status"), [(-5e-4, "pass"), (-7e-4, "fail")])
def test_impure_platinum_fails_the_sprt_criteria_only_as_an_sprt(a, status):
    for kind, expected in (("sprt", {status}), ("secondary", set())):
        job = Job(kind=kind).add("Ga", good_ohm(29.5, a), temperature_c=29.5).add("H2O", RTPW_OHM)
        assert statuses(job.calibrate(), "sprt_criteria") == expected


def test_the_working_scale_reads_true_with_the_current_on():
    calibration = Job((8,)).measure("Zn", "Sn", slope_ohm_per_ma2=2e-4, u_ohm=1e-5).calibrate()
    working = calibration.working_scale
    assert (working.current_ma, working.has_uncertainty) == (1, True)
    assert working.t90_c(SN_OHM + 2e-4) == pytest.approx(231.928, abs=1e-8)
    assert calibration.water.self_heating_mk == pytest.approx(0.2 / 0.1017, abs=0.002)


def test_one_run_at_one_current_holds_the_whole_calibration_to_it():
    job = Job((10,)).add("In", IN_OHM + 2e-4, current_ma=1.0)
    calibration = job.add("H2O", RTPW_OHM, slope_ohm_per_ma2=2e-4).calibrate()
    assert (calibration.current_ma, calibration.scale.current_ma) == (1, 1)
    assert calibration.rtpw_ohm == RTPW_OHM + 2e-4
    assert statuses(calibration, "current") == {"warn"}


def test_currents_that_cannot_be_reconciled_fail():
    calibration = Job((10,)).add("In", IN_OHM, current_ma=1.0).add("H2O", RTPW_OHM).calibrate()
    assert statuses(calibration, "current") == {"fail"}
    assert calibration.working_scale is None


def test_a_secondary_prt_is_fitted_over_all_points_and_is_valid_where_measured():
    calibration = in_bath(Job((8,), "secondary"), [100, 200, 100.2, 300, 0.0]).calibrate()
    assert [point.point for point in calibration.points] == ["100.0 °C", "200.0 °C", "300.0 °C"]
    assert roles(calibration)[0] == "superseded"
    assert (calibration.scale.min_c, calibration.scale.max_c) == (0, 300)
    assert calibration.scale.t90_c(good_ohm(250)) == pytest.approx(250, abs=1e-5)


def test_the_method_can_force_either_fit():
    job = in_bath(Job((8,)), [100, 200, 300, 0.01])
    assert job.calibrate().gaps
    assert job.calibrate(fit={"algorithm": "least_squares"}).scale
    job.kind = "secondary"
    assert job.calibrate(fit={"algorithm": "exact"}).gaps


@pytest.mark.parametrize(
    ("temperatures_c", "names"), [([-80, -40, 0.01, 100, 250], "ABC"), ([50, 150, 250], "AB")]
)
def test_callendar_van_dusen_recovers_the_standard_curve(temperatures_c, names):
    job = in_bath(Job(kind="industrial", equation="cvd"), temperatures_c, pt100)
    calibration = job.calibrate()
    standard = {"A": 3.9083e-3, "B": -5.775e-7, "C": -4.183e-12}
    assert calibration.coefficients == pytest.approx({n: standard[n] for n in names}, 1e-7, 0)
    assert calibration.scale.r0_ohm == pytest.approx(100, abs=1e-9)
    assert not calibration.gaps


def test_too_few_points_for_callendar_van_dusen_is_a_gap():
    job = in_bath(Job(kind="industrial", equation="cvd"), [-40, 0, 100], pt100)
    assert "need 4 points" in job.calibrate().gaps[0]


def test_no_data_however_wrong_raises_or_gives_an_empty_result_without_a_gap():
    rng = random.Random(4)
    for _ in range(300):
        kind, equation = rng.choice(["sprt", "secondary"]), rng.choice(["its90", "its90", "cvd"])
        job = Job(tuple(rng.sample(range(13), 2)), kind, equation)
        for _ in range(rng.randrange(14)):
            point = rng.choice([*FIXED_POINTS, "bath", *["H2O"] * 6])
            right = good_ohm(FIXED_POINTS[point].t90_c) if point != "bath" else 30.0
            job.add(
                point,
                rng.choice([right] * 8 + [None, 0.0, -1.0, 25.5, 1e300, rng.uniform(0, 100)]),
                u_ohm=rng.choice([None, 0.0, 1e-5]),
                temperature_c=rng.choice([None] * 6 + [rng.uniform(-300, 1100)]),
                current_ma=rng.choice([0.0] * 6 + [1.0, 2.0]),
                slope_ohm_per_ma2=rng.choice([None, 1e-4, 1e-4, -100.0]),
            )
        calibration = job.calibrate()
        assert calibration.scale or calibration.gaps
        assert len(calibration.runs) == len(job.runs)
        assert (
            shift(calibration, calibration) is None or not shift(calibration, calibration).shift_mk
        )


def test_an_uncertainty_that_overflows_is_a_gap():
    assert Job((10,)).measure("In", u_ohm=1e200).calibrate().gaps


@pytest.mark.parametrize("subranges", [(8,), ()])
def test_a_shift_is_found_where_it_is_largest_with_or_without_a_scale(subranges):
    before = Job(subranges).measure("Zn", "Sn").calibrate()
    job = Job(subranges).measure("Sn").add("Zn", good_ohm(419.529)).add("H2O", RTPW_OHM)
    found = shift(before, job.calibrate())
    assert (found.shift_mk, found.t90_c) == pytest.approx((-2, 419.527), abs=1e-3)


def test_results_with_no_common_range_have_no_shift():
    warm = Job((8,)).measure("Zn", "Sn").calibrate()
    assert shift(warm, Job((4,)).measure("Hg", "Ar").calibrate()) is None
    assert shift(warm, Job((8,)).measure("Zn").calibrate()) is None
