import json
from pathlib import Path

import numpy as np
import pytest

from calrec.metrology import non_uniqueness
from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, t90_from_wr, wr
from calrec.metrology.subranges import SUBRANGES

REFERENCE = Path(__file__).parents[3] / "shared" / "reference" / "its90.json"

# The ITS-90 text, Table 1.
TABLE_1 = {
    "e-H2": 0.00119007, "Ne": 0.00844974, "O2": 0.09171804, "Ar": 0.21585975, "Hg": 0.84414211,
    "H2O": 1.0, "Ga": 1.11813889, "In": 1.60980185, "Sn": 1.89279768, "Zn": 2.56891730,
    "Al": 3.37600860, "Ag": 4.28642053,
}  # fmt: skip


@pytest.mark.parametrize("point", TABLE_1)
def test_the_reference_function_gives_table_1(point):
    assert wr(FIXED_POINTS[point].t90_c) == pytest.approx(TABLE_1[point], abs=6e-9)


def test_the_inverse_is_exact_over_the_whole_scale():
    rng = np.random.default_rng(1)
    t90_c = np.concatenate([rng.uniform(-259.9, 964, 50_000), rng.uniform(-0.1, 0.1, 5000), [0.01]])
    assert np.abs(t90_from_wr(wr(t90_c)) - t90_c).max() < 1e-8


def test_the_inverse_never_steps_back_where_the_two_functions_meet():
    t90_c = t90_from_wr(1 + np.linspace(-5e-8, 5e-8, 1001))
    assert (np.diff(t90_c) >= 0).all()
    assert t90_from_wr(1.0) == pytest.approx(0.01, abs=2e-6)


def test_the_slope_is_the_derivative():
    t90_c = np.array([-259, -200, -40, -1, 1, 230, 660, 960.0])
    assert dwr_dt(t90_c) == pytest.approx((wr(t90_c + 1e-4) - wr(t90_c - 1e-4)) / 2e-4, rel=1e-7)


def test_far_outside_the_scale_there_is_no_number():
    assert np.isnan(wr(np.array([-270, 1200, np.nan]))).all()
    assert np.isnan(t90_from_wr(np.array([-1, 0, 1e-4, 5, np.inf]))).all()


def test_numbers_stay_numbers_and_arrays_keep_their_shape():
    assert isinstance(wr(20), float)
    assert wr(np.zeros((2, 3))).shape == (2, 3)
    assert wr(np.array([])).shape == (0,)


def test_type_1_non_uniqueness_is_0_48_mk_at_93_c():
    # CCT/08-19-rev2, section 7.
    assert non_uniqueness.type_1_mk(7, np.array([93.15])) == pytest.approx([0.48], abs=0.005)


@pytest.mark.parametrize("number", SUBRANGES)
def test_non_uniqueness_vanishes_at_the_points_that_bound_its_intervals(number):
    t90_c = np.array([FIXED_POINTS[p].t90_c for p in ("O2", "Ar", "Hg", "H2O", "Sn", "Zn", "Al")])
    for side in (-1e-6, 1e-6):
        assert non_uniqueness.type_1_mk(number, t90_c + side).max() < 0.01
        assert non_uniqueness.type_3_mk(t90_c + side).max() < 0.01


@pytest.mark.skipif(not REFERENCE.exists(), reason="../shared/reference is not there")
def test_the_tables_agree_with_the_reference_file():
    reference = json.loads(REFERENCE.read_text())
    for row in reference["fixed_points"]:
        point = FIXED_POINTS[row["substance"]]
        assert (point.t90_c, point.head_mk_per_m) == (row["t90_C"], row["dT_dl_mK_per_m"])
    for row in reference["subranges"]:
        subrange = SUBRANGES[row["nist_number"]]
        assert list(subrange.points) == [name.lstrip("~") for name in row["points_besides_H2O"]]
        assert subrange.min_c + 273.15 == pytest.approx(row["T_min_K"], abs=1e-9)
        assert subrange.max_c + 273.15 == pytest.approx(row["T_max_K"], abs=1e-9)
