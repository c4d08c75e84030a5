"""The walkthrough's logs, through every stage of the computation."""

import csv
import datetime as dt
import json

import numpy as np
import pytest

from calibration_builders import cell, certified, statuses
from calrec.base.readings import make_readings, to_us
from calrec.compute.calibration import calibrate
from calrec.compute.facts import CalibrationFacts
from calrec.compute.shift import shift
from calrec.metrology.its90 import dwr_dt
from run_builders import facts, method, shared, zero_power

DEPTH_M = {"H2O": 0.265, "Hg": 0.17, "Ar": 0.11} | dict.fromkeys(("In", "Sn", "Zn", "Al"), 0.18)


def job(*faulty):
    paths = [*sorted(shared("walkthrough/logs").iterdir()), *map(shared, faulty)]
    runs, zero_powers = [], {}
    for path in paths:
        point = next(word for word in path.stem.split("-") if word in DEPTH_M)
        times, *columns = zip(*list(csv.reader(path.read_text().splitlines()))[1:], strict=True)
        current, ratio, temp_c = np.array(columns, dtype=float)
        time_us = [to_us(dt.datetime.fromisoformat(time)) for time in times]
        readings = make_readings(time_us, current_ma=current, ratio=ratio, resistor_temp_c=temp_c)
        here = cell(point, immersion_depth_m=DEPTH_M[point])
        runs.append(facts(point, id=path.stem, cell=here, **certified(u_mk=0.3)))
        zero_powers[path.stem] = zero_power(runs[-1], readings)
    return CalibrationFacts("CAL-1", runs[0].thermometer, tuple(runs), (7, 4)), zero_powers


def test_the_logs_give_the_true_values_and_pass_every_check():
    expected = json.loads(shared("walkthrough/expected.json").read_text())
    calibration = calibrate(*job(), method())
    assert calibration.rtpw_ohm == pytest.approx(expected["rtpw_ohm"], abs=2e-6)
    for point in calibration.points:
        assert point.w == pytest.approx(expected["w"][point.point], abs=5e-5 * dwr_dt(point.t90_c))
    for row in expected["convert"]:
        assert calibration.scale.t90_c(row["ohm"]) == pytest.approx(row["t90_c"], abs=5e-5)
    assert {flag.status for flag in calibration.flags} == {"pass"}
    assert not calibration.gaps
    assert len(calibration.model_dump_json()) < 22_000


def test_leaving_out_the_head_shifts_the_scale_by_about_the_head_in_mercury():
    without = method(corrections={"hydrostatic_head": False})
    found = shift(calibrate(*job(), method()), calibrate(*job(), without))
    assert 7.1 * 0.17 <= found.max_shift_mk < 3


def test_zinc_30_mk_high_fails_linear_prediction():
    faulty = job("walkthrough/faulty/Zn-30mK-high.csv", "walkthrough/faulty/H2O-after-Zn.csv")
    assert "fail" in statuses(calibrate(*faulty, method()), "linear_prediction")
