import json

import numpy as np
import pytest

from calrec.base.errors import CalrecError
from calrec.simulation.runs import SimulatedThermometer, filtered_noise, sensor_t90_c
from run_builders import cell, log, shared


def test_the_simulated_thermometer_gives_the_walkthroughs_resistances():
    expected = json.loads(shared("walkthrough/expected.json").read_text())
    thermometer = SimulatedThermometer(expected["rtpw_ohm"], **expected["coefficients"])
    for case in expected["convert"]:
        assert thermometer.resistance_ohm(case["t90_c"]) == pytest.approx(case["ohm"], abs=1e-6)


def test_the_sensor_sits_at_the_point_plus_head_and_offset():
    assert sensor_t90_c(cell("Hg", 0.2), offset_mk=0.5) == pytest.approx(-38.83248, abs=1e-9)
    with pytest.raises(CalrecError, match="bath"):
        sensor_t90_c(cell("bath"))


def test_the_seed_decides_the_log():
    assert log(seed=4).tobytes() == log(seed=4).tobytes() != log(seed=5).tobytes()


def test_filtered_noise_has_unit_size_and_its_time_constant():
    noise = filtered_noise(np.random.default_rng(0), 50_000, 4)
    assert noise.std() == pytest.approx(1, abs=0.03)
    assert np.corrcoef(noise[4:], noise[:-4])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)
