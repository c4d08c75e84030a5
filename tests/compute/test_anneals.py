"""Anneals and open cells, on simulated thermometers."""

import datetime as dt
import json

import pytest

from calibration_builders import RTPW_OHM, START, Job, cell, flags, good_ohm, statuses, w_of
from calrec.base.pressure import Pressure
from calrec.compute.as_found import PreviousRtpw, found_and_left, found_run
from calrec.domain.anneal import Anneal
from calrec.domain.method import Method
from calrec.domain.method.recommended import upgraded
from calrec.metrology.its90 import FIXED_POINTS
from run_builders import shared

RECOMMENDED = upgraded(Method()).model_dump()
STRAIN_OHM = good_ohm(0.014) - good_ohm(0.01)  # 4 mK


def strained(subranges=(8,), **options):
    return Job(subranges).add("H2O", RTPW_OHM + STRAIN_OHM, **options)


@pytest.mark.parametrize("method", [{}, RECOMMENDED, {"water": {"pairing": "preceding"}}])
def test_an_anneal_of_4_mk_is_reported_and_changes_no_result(method):
    def finish(job):
        return (
            job.add("H2O", RTPW_OHM, u_ohm=1e-6).measure("Zn", "Sn", u_ohm=1e-6).calibrate(**method)
        )

    assert statuses(finish(strained()), "rtpw_stability") == {"fail"}
    result, unstrained = finish(strained().anneal()), finish(Job((8,)))
    assert statuses(result, "rtpw_stability") == {"pass"} and not flags(result, "anneal")
    assert result.scale == unstrained.scale and result.rtpw_ohm == pytest.approx(RTPW_OHM)
    assert result.anneals[0].shift_mk == pytest.approx(-4, abs=0.02)
    assert result.runs[0].role == "as received"


def test_a_change_after_the_last_anneal_still_fails():
    job = strained().anneal().add("H2O", RTPW_OHM).anneal().add("H2O", RTPW_OHM - STRAIN_OHM)
    result = job.measure("Zn", "Sn").calibrate(**RECOMMENDED)
    assert statuses(result, "rtpw_stability") == {"fail"}
    assert [run.role for run in result.runs[:3]] == ["as received", "before anneal", "stability"]


def test_a_point_from_before_an_anneal_must_be_measured_again():
    job = strained().add("Zn", good_ohm(419.527) + STRAIN_OHM).anneal()
    assert "No run with a value follows the anneal" in job.calibrate(**RECOMMENDED).gaps[0]
    result = job.add("H2O", RTPW_OHM).measure("Sn").calibrate(**RECOMMENDED)
    assert result.scale is None and "Zn" not in w_of(result)
    assert [flag.runs for flag in flags(result, "anneal")] == [("R2",)]
    assert result.anneals[0].shift_mk is None  # The zinc run may have caused it.
    result = job.measure("Zn").calibrate(**RECOMMENDED)
    assert w_of(result)["Zn"] == pytest.approx(good_ohm(419.527) / RTPW_OHM, abs=1e-12)
    assert not flags(result, "anneal") and not flags(result, "repeats")


def test_no_pairing_reaches_back_across_an_anneal():
    job = strained((10,)).anneal().add("In", good_ohm(156.5985))
    for pairing in ("preceding", "nearest"):
        assert w_of(job.calibrate(water={"pairing": pairing})) == {"In": None}


def test_a_run_within_an_anneal_fails_and_one_after_it_is_not_as_found():
    job = Job().add("H2O", RTPW_OHM).add("H2O", RTPW_OHM)
    start = START - dt.timedelta(hours=1)
    job.anneals = (Anneal(started_at=start, temperature_c=450, duration_h=1.5),)
    assert statuses(job.calibrate(), "anneal") == {"fail"}
    assert found_run(Job().anneal().add("H2O", RTPW_OHM).calibrate()) is None
    assert found_run(Job().measure("Zn").calibrate()) is None


def test_the_shift_since_a_certificate_for_1_ma_leaves_self_heating_out():
    job = strained((), slope_ohm_per_ma2=1e-4).anneal().add("H2O", RTPW_OHM)
    previous = PreviousRtpw(
        certificate="C", date=START.date(), rtpw_ohm=RTPW_OHM + 1e-4, current_ma=1
    )
    rtpw = found_and_left(job.calibrate(), Method(), 1.0, previous)
    assert rtpw == pytest.approx((RTPW_OHM + STRAIN_OHM, RTPW_OHM, -4, 4), rel=1e-3)


def test_each_open_cell_is_corrected_by_the_coefficient_of_the_its90():
    for row in json.loads(shared("reference/its90.json").read_text())["fixed_points"]:
        name, k_per_kpa = row["substance"], 1e-5 * row["dT_dp_1e_8_K_per_Pa"]
        if row["state"] == "triple":
            assert FIXED_POINTS[name].pressure_mk_per_kpa is None
            continue
        ohm = good_ohm(row["t90_C"] + k_per_kpa * (80 - 101.325))
        job = (
            Job().add(name, ohm, facts={"pressure": Pressure(80, 2)}).add("H2O", RTPW_OHM, u_ohm=0)
        )
        [point] = job.calibrate().points
        assert point.resistance_ohm == pytest.approx(good_ohm(row["t90_C"]), abs=1e-8)
        assert point.u_mk == pytest.approx(2e3 * abs(k_per_kpa), rel=1e-5)


def test_a_pressure_without_an_uncertainty_or_without_a_use_is_said():
    stated = {"pressure": Pressure(98)}
    assert "gas_pressure" in Job().add("Sn", 48.0, facts=stated).calibrate().budget.missing
    result = Job().add(cell("Sn"), 48.0, facts=stated, temperature_c=231.9).calibrate()
    assert statuses(result, "gas_pressure") == {"warn"} and result.points[0].resistance_ohm == 48
