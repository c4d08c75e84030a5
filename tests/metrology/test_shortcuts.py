"""Each shortcut gives what the long way does."""

import numpy as np
import pytest
from scipy.stats import t as student

from calrec.base.errors import CalrecError
from calrec.metrology.covariance import coverage_factor
from calrec.metrology.its90 import wr
from calrec.metrology.numerics import flat
from calrec.metrology.scale import Scale
from calrec.metrology.subranges import SUBRANGES, Deviation


@pytest.mark.parametrize("probability", [0.1, 0.6827, 0.9, 0.95, 0.9545, 0.99, 0.9973, 0.9999])
def test_the_coverage_factor_is_students_t_to_three_decimals(probability):
    dofs = np.geomspace(1, 1e5, 1000)
    exact = student.ppf((1 + probability) / 2, dofs).tolist()
    assert [coverage_factor(probability, dof) for dof in dofs.tolist()] == [
        round(k, 3) for k in exact
    ]


@pytest.mark.parametrize("number", SUBRANGES)
def test_the_largest_slight_deviations_rise_and_stay_near_the_reference_function(number):
    subrange, rng = SUBRANGES[number], np.random.default_rng(number)
    t90_c = np.linspace(subrange.min_c - 0.005, subrange.max_c + 0.005, 200)
    most = 0.999 * min(0.05, wr(subrange.min_c) / 4)
    for shares in rng.normal(size=(10, len(subrange.names))) ** 3:
        slopes = zip(subrange.names, most * shares / np.abs(shares).sum(), strict=True)
        deviation = Deviation(
            number=number,
            coefficients={name: slope / subrange.steepest[name] for name, slope in slopes},
            min_c=subrange.min_c,
            max_c=subrange.max_c,
            w_al=3.3 if number == 6 else None,
        )
        w = deviation.ratio(t90_c)
        assert deviation.is_slight
        assert w[0] > 0 and (np.diff(w) > 0).all()
        assert (np.abs(w - wr(t90_c)) <= 0.06 * np.abs(wr(t90_c) - 1) + 1e-9).all()


@pytest.mark.parametrize(("end_c", "outwards"), [(0.0, -1), (419.527, 1)])
def test_a_resistance_converts_up_to_5_mk_beyond_the_range_and_no_further(end_c, outwards):
    a = -2e-4
    scale = Scale.from_coefficients({"a8": a, "b8": 0.0}, rtpw_ohm=25.0)
    t90_c = end_c + outwards * flat([0.0039, 0.0049, 0.0051])
    *within_ohm, beyond_ohm = (25 * (1 + (wr(t90_c) - 1) / (1 - a))).tolist()
    assert [scale.t90_c(ohm) for ohm in within_ohm] == pytest.approx(t90_c[:2], abs=1e-7)
    with pytest.raises(CalrecError, match="outside the calibrated range"):
        scale.t90_c(beyond_ohm)
