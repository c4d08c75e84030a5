"""The options that docs/files.md gives for comparisons in a bath, run as they are written."""

import re
import shlex
from datetime import timedelta
from pathlib import Path

import pytest

from labs import BATH, RESISTOR_OHM, START, TRUTH, reference_toml

PAGE = (Path(__file__).parents[2] / "docs" / "files.md").read_text("utf-8")
SET_POINTS_C = (10, 50, 100)
R0_OHM = (100.06, 99.98, 100.04, 100.02)


def pt100_ohm(r0_ohm, t_c):
    return r0_ohm * (1 + 3.9083e-3 * t_c - 5.775e-7 * t_c**2)


def four_probes(rounds):
    return "".join(
        "DUT Resistance,Reference Temperature,Current set point,\n"
        + "".join(f"{pt100_ohm(r0, t):.6f},{t:.4f},{set_c},\n" for t in bath for r0 in R0_OHM)
        for set_c in SET_POINTS_C
        for bath in [[set_c + 0.002 * (n % 3) for n in range(rounds)]]
    )


def microk():
    bath = [set_c + 0.0002 * (n % 3) for set_c in SET_POINTS_C for n in range(40)]
    return "".join(
        f"{n / 6:.3f};{START + timedelta(seconds=10 * n):%Y-%m-%d %H:%M:%S.%f};"
        f"{ohm / RESISTOR_OHM:.10E};1.00mA;Channel{channel};{n}\n"
        for n, t in enumerate(bath)
        for channel, ohm in ((2, pt100_ohm(R0_OHM[0], t)), (3, TRUTH.resistance_ohm(t)))
    )


@pytest.mark.parametrize(
    ("layout", "text", "further"),
    [
        ("Bath comparison, means", four_probes(1), ()),
        ("Bath comparison, log", four_probes(10), ()),
        ("microK comparison", microk(), ("--value", "resistor_temp_c=20")),
    ],
    ids=["means", "log", "microk"],
)
def test_the_manuals_options_for_a_comparison_give_the_true_r0(equipped, layout, text, further):
    [options] = re.findall(rf"^\| {layout} \|.*\| `(.*)` \|$", PAGE, re.MULTILINE)
    equipped.register(BATH + reference_toml())
    equipped.run("calibration", "open", "C", "--thermometer", "PT", "--equation", "cvd")
    where = ("--calibration", "C", "--bench", "B1", "--cell", "Bath", "--timezone", "UTC")
    equipped.run("import", equipped.write("log.csv", text), *where, *shlex.split(options), *further)
    shown = equipped.json("calibration", "show", "C")
    assert shown["r0_ohm"] == pytest.approx(R0_OHM[0], abs=1e-4)
    assert shown["coefficients"]["A"] == pytest.approx(3.9083e-3, rel=1e-5)
