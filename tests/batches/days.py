"""A simulated day in a bath, with its known truth."""

from datetime import UTC, datetime

import numpy as np

from calrec.simulation.bath import SimulatedBath, SimulatedProbe, scanner_log
from labs import TRUTH, reference_toml

START = datetime(2026, 5, 4, 6, tzinfo=UTC)
SET_POINTS_C = (0.03, 50, 100, 150, 50)
BATH = SimulatedBath(SET_POINTS_C, dwell_s=2400, ramp_k_per_min=4, overshoot_k=0.4)
# Class A allows 0.15 K at 0 °C, which is 0.059 Ω.
PROBES = {"2": SimulatedProbe(100.02), "3": SimulatedProbe(99.97, 30), "4": SimulatedProbe(100.11)}
EQUIPMENT = """
[[cell]]
id = "Bath"
point = "bath"
uncertainty = [{ source = "uniformity", u_mk = 1, shared = false }]
""" + reference_toml(names=("a4", "b4", "a7", "b7", "c7"))
SHEET = (
    "channel,thermometer,role,kind,nominal_ohm,serial,customer\n1,REF,reference,,,,\n"
    + "".join(
        f"{channel},P{channel},,industrial,100,S-{channel},Simulated customer\n"
        for channel in PROBES
    )
)
WHERE = ("--bench", "B1", "--cell", "Bath")


def log(**options):
    return scanner_log(BATH, TRUTH, PROBES, START, 1, **options)


def error_mk(scale, probe, t_c=(0.05, 25, 75, 125, 149.9)):
    """The largest, of a temperature from the coefficients against the truth."""
    t_c = np.array(t_c)
    return 1e3 * np.abs(scale.t90_c(probe.resistance_ohm(t_c)) - t_c).max()
