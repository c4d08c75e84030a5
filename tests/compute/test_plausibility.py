import pytest

from calrec.compute.plausibility import implausible
from calrec.domain.equipment import Thermometer
from run_builders import SPRT, cell

W = {"Ar": 0.2159, "Hg": 0.8441, "H2O": 1, "Ga": 1.1181, "In": 1.6098, "Sn": 1.8928, "Zn": 2.5689}


@pytest.mark.parametrize("rtpw_ohm", [24.8, 25.5, 26.0])
def test_each_point_passes_in_its_own_cell_and_is_named_in_any_other(rtpw_ohm):
    for point, w in W.items():
        for named in W:
            sentence = implausible(rtpw_ohm * w, SPRT, cell(named))
            assert sentence is None if named == point else f"looks like {point}." in sentence


@pytest.mark.parametrize(
    ("ohm", "word"),
    [(9.9e37, "open"), (float("nan"), "open"), (0.0, "shorted"), (-25.5, "reversed")],
)
def test_a_broken_sensor_is_named_even_in_a_bath_or_at_13_kelvin(ohm, word):
    for point in ("H2O", "bath", "e-H2"):
        assert word in implausible(ohm, SPRT, cell(point))


def test_residual_resistance_and_industrial_platinum_pass():
    assert implausible(0.036, SPRT, cell("e-H2")) is None
    pt100 = Thermometer(id="P", kind="industrial", nominal_ohm=100)
    assert implausible(332.79, pt100, cell("bath"), 660) is None  # IEC 60751
    assert implausible(18.52, pt100, cell("bath"), -200) is None
    assert "100 °C" in implausible(100, pt100, cell("bath"), 100)
