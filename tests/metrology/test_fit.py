import numpy as np
import pytest

from calrec.metrology.fit import NoFit, fit_subrange
from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, t90_from_wr, wr
from calrec.metrology.scale import Scale
from calrec.metrology.subranges import SUBRANGES


def exact(number, t90_c, w):
    subrange = SUBRANGES[number]
    return fit_subrange(number, t90_c, w, None, (subrange.min_c, subrange.max_c))


def defining_c(number):
    return np.array([FIXED_POINTS[point].t90_c for point in SUBRANGES[number].points])


@pytest.mark.parametrize("number", SUBRANGES)
def test_every_subrange_passes_through_its_points_and_round_trips(number):
    rng, subrange, points_c = np.random.default_rng(number), SUBRANGES[number], defining_c(number)
    for _ in range(10):
        scattered_c = points_c + rng.normal(0, 1e-3, points_c.size)
        w = 1 + (wr(scattered_c) - 1) * (1 - rng.uniform(0, 4e-4))
        scale = Scale(rtpw_ohm=25.5, subranges=(exact(number, points_c, w).equation,))
        assert scale.t90_c(25.5 * w, extrapolate=True) == pytest.approx(points_c, abs=1e-7)

        t90_c = rng.uniform(subrange.min_c, subrange.max_c, 200)
        ohm = scale.resistance_ohm(t90_c)
        assert scale.t90_c(ohm) == pytest.approx(t90_c, abs=1e-7)
        rise = scale.resistance_ohm(t90_c + 1e-3) - scale.resistance_ohm(t90_c - 1e-3)
        assert scale.slope_ohm_per_k(t90_c) == pytest.approx(rise / 2e-3, rel=1e-5)
        printed = Scale.from_coefficients(scale.coefficients, 25.5)
        assert printed == scale == Scale.model_validate_json(scale.model_dump_json())


# CCT/08-19-rev2, equations D.30 and D.33: the coefficients of 1, W, W² and powers of ln W.
# fmt: off
INTERPOLATING = {
    3: [
        [-1.598425679, 3.403991489, -1.805565809, 0.4032254894],
        [3.930746333, -8.465193581, 4.534447249, -0.5593488293],
        [-4.044936086, 16.33613127, -12.29119519, 0.4643043265],
    ],
    2: [
        [-1.715380724, 2.160321157, -0.44494041, -1.291145588, -0.352063028, -0.03269335415],
        [7.413452875, -9.508661062, 2.095208241, 5.423905534, 1.384488984, 0.1102290468],
        [-29.45087407, 39.79347654, -10.34260259, -19.77485453, -4.269113231, -0.2941747479],
        [33.02979668, -46.64306946, 13.61327293, 20.51522598, 4.19508635, 0.2785479955],
        [-24.3026574, 42.9979372, -18.69528095, -14.20610018, -2.778961721, -0.1788181624],
    ],
}
# fmt: on


@pytest.mark.parametrize(("number", "tolerance"), [(3, 1e-7), (2, 2e-5)])
def test_the_sensitivities_are_the_published_interpolating_functions(number, tolerance):
    w = wr(defining_c(number)).round(8)
    a, b, *c = exact(number, t90_from_wr(w), w).sensitivities.values()
    expanded = np.array([b - a, a - 2 * b, b, *c]).T
    assert expanded == pytest.approx(np.array(INTERPOLATING[number]), abs=tolerance)


def test_least_squares_agrees_with_numpy_and_weights_by_the_uncertainties():
    rng, t90_c = np.random.default_rng(3), np.linspace(50, 400, 8)
    u = rng.uniform(1, 10, 8) * 1e-6
    w = 1 + (wr(t90_c) - 1) * 0.9997 + rng.normal(0, u)
    for covariance, weights in ((np.diag(u**2), 1 / u), (None, 1 / dwr_dt(t90_c))):
        _, *expected = np.polynomial.polynomial.polyfit(w - 1, w - wr(t90_c), [1, 2], w=weights)
        fitted = fit_subrange(8, t90_c, w, covariance, (0, 400))
        assert list(fitted.equation.coefficients.values()) == pytest.approx(expected, rel=1e-8)


def test_subrange_6_cannot_be_fitted_without_a_point_above_aluminium():
    t90_c = np.linspace(100, 600, 6)
    with pytest.raises(NoFit, match="do not determine"):
        fit_subrange(6, t90_c, wr(t90_c), None, (0, 600))
