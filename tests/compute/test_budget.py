"""Uncertainties, against GTC, finite differences and figures worked by hand."""

import datetime as dt
import math
from dataclasses import replace

import GTC
import numpy as np
import pytest

from calibration_builders import (
    DURIS_BUDGET,
    DURIS_OHM,
    RTPW_OHM,
    Job,
    cell,
    certified,
    duris,
    good_ohm,
    statuses,
)
from calrec.compute.calibration_result import Calibration
from calrec.compute.correlations import impossible_sources
from calrec.compute.facts import Reference
from calrec.compute.run_results import Term
from calrec.compute.uncertainty import uncertainty_mk
from calrec.domain.equipment import Contribution, Correlation
from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, wr
from calrec.metrology.scale import Scale
from calrec.metrology.subranges import SUBRANGES

BARE = {"non_uniqueness": False}


def duris_in_gtc(ohm, dof):
    """a, b, c and Wr at a resistance, with each error of the budget as its own variable."""
    errors = {}

    def measured(point, value):
        column = ("H2O", "Sn", "Zn", "Al").index(point)
        for name, (owner, sizes) in DURIS_BUDGET.items():
            key = name if owner == "bridge" or name == "immersion" else (name, point)
            error = errors.setdefault(key, GTC.ureal(0, 1))
            if owner == "run":
                error = GTC.ureal(0, 1, dof)
            sign = -1 if (name, point) == ("immersion", "H2O") else 1
            value = value + sign * 1e-6 * sizes[column] * error
        return value

    waters = {point: measured("H2O", pair[1]) for point, pair in DURIS_OHM.items()}
    w = {point: measured(point, pair[0]) / waters[point] for point, pair in DURIS_OHM.items()}
    design = GTC.la.uarray([[(x - 1) ** n for n in (1, 2, 3)] for x in w.values()])
    abc = GTC.la.solve(design, GTC.la.uarray([x - wr(FIXED_POINTS[p].t90_c) for p, x in w.items()]))
    x = ohm / (sum(waters.values()) / 3)
    return abc, x - sum(c * (x - 1) ** n for n, c in enumerate(abc, 1))


@pytest.mark.parametrize("t90_c", [10, 100, 231.928, 500, 660])
def test_gtc_agrees_on_uncertainty_covariance_and_degrees_of_freedom(t90_c):
    job = duris()
    for index, run in enumerate(job.runs):
        lines = [x if x.shared else x.model_copy(update={"dof": 4}) for x in run.cell.uncertainty]
        job.runs[index] = replace(run, cell=cell(run.cell.point, uncertainty=lines))
    stored = Calibration.model_validate_json(job.calibrate(uncertainty=BARE).model_dump_json())
    abc, reference = duris_in_gtc(stored.scale.resistance_ohm(t90_c), dof=4)

    [found] = uncertainty_mk(stored, [t90_c])
    expected_mk = 1e3 * reference.u / dwr_dt(t90_c)
    assert (found.u, stored.scale.u_mk(t90_c)) == pytest.approx((expected_mk,) * 2, rel=1e-5)
    assert found.dof == pytest.approx(reference.df, rel=1e-4)
    assert found.k == pytest.approx(GTC.rp.k_factor(reference.df, 95.45), abs=1e-3)
    assert math.hypot(*found.by_source.values()) == pytest.approx(found.u)
    expected = np.array([[GTC.get_covariance(x, y) for x in abc] for y in abc])
    assert stored.budget.covariance(["a7", "b7", "c7"]) / expected == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("number", [*SUBRANGES, "least squares", "cvd"])
def test_every_equations_uncertainty_is_what_moving_each_run_gives(number):
    if number in SUBRANGES:
        job, points_c = Job((number,)), [FIXED_POINTS[p].t90_c for p in SUBRANGES[number].points]
    else:
        job = Job((8,), "secondary", "cvd" if number == "cvd" else "its90")
        points_c = [-80, -40, 100, 200, 300, 400]
    for t90_c in [*points_c, 0.01]:
        job.add("bath", good_ohm(t90_c), temperature_c=t90_c, u_ohm=1e-6)
    method = {"uncertainty": BARE | {"lack_of_fit": False}}
    scale = job.calibrate(**method).scale
    t90_c = np.linspace(scale.min_c + 0.1, scale.max_c - 0.1, 9)
    ohm, variance = scale.resistance_ohm(t90_c), 0
    for name, zero_power in dict(job.zero_powers).items():
        moved = {"resistance_ohm": zero_power.resistance_ohm + 1e-6}
        job.zero_powers[name] = zero_power.model_copy(update=moved)
        variance += (1e3 * (job.calibrate(**method).scale.t90_c(ohm) - t90_c)) ** 2
        job.zero_powers[name] = zero_power
    assert scale.u_mk(t90_c) == pytest.approx(np.sqrt(variance), rel=1e-3)


def test_an_error_in_proportion_cancels_in_w_only_when_covariances_count():
    job = Job((10,), bridge_lines=(Contribution(source="resistor", u_ppm=1),)).measure("In")
    calibration = job.calibrate(uncertainty=BARE)
    [point] = calibration.points
    assert (point.u_w, point.k) == (pytest.approx(0, abs=1e-12), 2)
    assert calibration.u_rtpw_ohm == pytest.approx(1e-6 * RTPW_OHM)
    without = job.calibrate(uncertainty=BARE | {"covariances": False})
    assert without.points[0].u_w == pytest.approx(1e-6 * point.w * 2**0.5)
    [overridden] = uncertainty_mk(calibration, [100], covariances=False)
    assert overridden.u == pytest.approx(without.scale.u_mk(100.0))


def test_a_shared_error_with_opposite_signs_adds_up_in_w():
    job = Job()
    for point, ohm, u_ohm in (("In", 41.0, 1e-5), ("H2O", 25.5, -1e-5)):
        job.add(point, ohm, terms=(Term(source="drift", u_ohm=u_ohm, shared_by="RS"),))
    assert job.calibrate().points[0].u_w == pytest.approx(1e-5 * (1 + 41 / 25.5) / 25.5)


def test_a_cells_certificate_and_depth_do_not_average_out_over_its_runs():
    job, water = Job(), cell("H2O", immersion_depth_m=0.2, u_depth_m=0.1)
    for point in ("Sn", "In"):
        job.add(point, good_ohm(FIXED_POINTS[point].t90_c))
        job.add(water, RTPW_OHM, facts=certified(u_mk=0.05))
    assert job.calibrate().water.u_mk == pytest.approx(math.hypot(0.05, 0.073), rel=1e-4)


def test_a_labs_line_replaces_the_automatic_source_of_its_name():
    job = Job().add("H2O", RTPW_OHM, u_ohm=9e-6, missing=("bridge_linearity",))
    assert job.calibrate().budget.missing == ("bridge_linearity", "cell_certificate")
    names = ("repeatability", "bridge_linearity", "cell_certificate")
    lines = [Contribution(source=name, u_ohm=1e-6) for name in names]
    job.add(cell("H2O", uncertainty=lines), RTPW_OHM, u_ohm=9e-6, missing=("bridge_linearity",))
    calibration = job.calibrate()
    assert calibration.budget.missing == ()
    assert calibration.u_rtpw_ohm == pytest.approx(3**0.5 * 1e-6)


def test_lines_of_one_name_on_two_items_are_two_errors():
    job = Job(bridge_lines=(Contribution(source="noise", u_ohm=3e-6),))
    job.add(cell("H2O", uncertainty=[Contribution(source="noise", u_ohm=4e-6)]), RTPW_OHM)
    assert job.calibrate().u_rtpw_ohm == pytest.approx(5e-6)


def test_a_reference_thermometers_error_is_common_to_all_its_points():
    job = Job(kind="industrial", equation="cvd")
    scale = Scale.from_coefficients({"a8": 0, "b8": 0}, 25.5, u_mk=4)
    reference = Reference(job.thermometer, "C9", dt.date(2026, 1, 1), None, scale)
    for t90_c in range(50, 400, 50):
        job.add("bath", good_ohm(t90_c), temperature_c=t90_c, facts={"reference": reference})
    calibration = job.calibrate(uncertainty={"lack_of_fit": False})
    assert calibration.scale.u_mk(np.array([75.0, 300.0])) == pytest.approx(4, rel=1e-3)


def test_scatter_about_a_fit_that_the_budget_does_not_explain_is_added():
    job = Job((10,), "secondary")
    for t90_c, error_k in ((99, 0.01), (100, -0.01), (101, 0.01), (102, -0.01), (0.01, 0)):
        job.add("bath", good_ohm(t90_c + error_k), temperature_c=t90_c, u_ohm=1e-6)
    [found] = uncertainty_mk(job.calibrate(), [50])
    assert found.by_source["lack_of_fit"] == pytest.approx(10 * (4 / 3) ** 0.5, rel=0.01)
    assert found.dof == pytest.approx(3, abs=0.05)


def test_non_uniqueness_adds_between_the_points_only():
    at_100, at_tin = uncertainty_mk(duris().calibrate(), [100, 231.928])
    assert at_100.by_source["non_uniqueness_type_3"] == pytest.approx(0.198, abs=0.001)
    assert at_100.u == pytest.approx(math.hypot(0.400, 0.198, 0.477), abs=0.005)
    assert at_tin.u == pytest.approx(0.419, abs=0.001)


def test_with_the_users_own_rtpw_only_w_and_that_uncertainty_remain():
    own = BARE | {"rtpw_in_use": "user", "user_rtpw_u_mk": 0.2}
    calibration = duris().calibrate(uncertainty=own)
    tin = calibration.points[0]
    in_use_mk = 0.2 * tin.w * dwr_dt(0.01) / dwr_dt(231.928)
    expected = [0.2, math.hypot(tin.u_mk, in_use_mk)]
    assert calibration.scale.u_mk(np.array([0.01, 231.928])) == pytest.approx(expected, rel=1e-3)


def test_without_a_budget_there_is_no_uncertainty_rather_than_zero():
    calibration = Job((10,)).measure("In").calibrate()
    assert (calibration.u_rtpw_ohm, calibration.points[0].u_mk) == (None, None)
    assert not calibration.scale.has_uncertainty
    assert statuses(calibration, "uncertainty_budget") == {"warn"}


@pytest.mark.parametrize(
    "statements",
    [
        [(-1, None)],
        [(1, None), (-1, ("Sn", "Zn"))],
        [(0.1, ("Sn", "*")), (0.2, ("Zn", "*"))],
    ],
)
def test_impossible_correlations_are_a_gap_and_are_caught_at_registration(statements):
    job = duris()
    job.correlations = tuple(Correlation(source="immersion", r=r, between=b) for r, b in statements)
    calibration = job.calibrate()
    assert "immersion" in calibration.gaps[0]
    assert not calibration.scale.has_uncertainty
    cells = [cell(point) for point in ("H2O", *DURIS_OHM)]
    assert impossible_sources(job.correlations, cells) == ["immersion"]
    assert impossible_sources(duris().correlations, cells) == []
