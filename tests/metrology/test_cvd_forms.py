import numpy as np
import pytest

from calrec.base.errors import CalrecError
from calrec.metrology.scale import Scale

GREEK = {"alpha": 0.00385055, "delta": 1.499786, "beta": 0.108634}


@pytest.mark.parametrize("names", [GREEK, "αδβ", ("ALPHA", "dELtA", "bEtA")])
def test_alpha_delta_and_beta_give_iec_60751s_table(names):
    scale = Scale.from_coefficients(dict(zip(names, GREEK.values(), strict=True)), r0_ohm=100)
    ohm = scale.resistance_ohm(np.array([-200.0, -100, 100, 400, 850]))
    assert ohm == pytest.approx([18.5201, 60.2558, 138.5055, 247.0920, 390.4811], abs=6e-5)


def test_the_cubic_term_applies_above_zero_only():
    a, b, c, d = 3.922e-3, -6.66e-7, -4.2e-12, 1e-10
    scale = Scale.from_coefficients({"A": a, "B": b, "C": c, "D": d}, r0_ohm=99.99)
    for t, term, slope in ((300.0, d * 27e6, d * 27e4), (-100.0, c * 2e8, c * -7e6)):
        ohm = 99.99 * (1 + a * t + b * t * t + term)
        assert scale.resistance_ohm(t) == pytest.approx(ohm, rel=1e-14)
        assert scale.t90_c(ohm) == pytest.approx(t, abs=1e-8)
        assert scale.slope_ohm_per_k(t) == pytest.approx(99.99 * (a + 2 * b * t + slope))


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [
        (GREEK | {"delta": 0.1086, "beta": 1.49979}, "swapped"),
        (GREEK | {"delta": 0, "beta": 1.5}, "swapped"),
        ({"alpha": 0.00385, "delta": 0.1086}, "about 1.5"),
        (GREEK | {"alpha": 3.85055}, "exponents"),
        (GREEK | {"B": -5.8e-7}, "does not go with"),
        ({"alpha": 0.00385}, "needs delta"),
        ({"alpha": 0.00385, "delta": 1.5}, "needs beta"),
    ],
)
def test_mistaken_greek_coefficients_are_refused(coefficients, message):
    with pytest.raises(CalrecError, match=message):
        Scale.from_coefficients(coefficients, r0_ohm=100, min_c=-40 if "beta" in message else None)
