"""Every mishap, where it can happen, and its sizes from negligible to gross."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from numpy.random import Generator

from practice import mishaps_in_runs as runs
from practice import mishaps_in_standards as standards
from practice import mishaps_in_thermometers as thermometers
from practice.procedures import IN_BATH, IN_CELLS, Setting
from practice.scenario import Scenario


@dataclass(frozen=True)
class Mishap:
    happen: Callable[[Generator, Scenario, float], bool]  # returns whether it leaves evidence
    setting: Setting
    least: float
    most: float
    unit: str = "mK"


_CELLS = Setting(IN_CELLS, repeats=False)
_CELL_LOGS = replace(_CELLS, logs=True)
_CELL_RATIOS = replace(_CELLS, ratios=True)
_COMPARISON = Setting(IN_BATH, reference_read=True)
_CVD = Setting(("industrial in bath",), cvd=True, repeats=False)

MISHAPS = {
    "furnace-hold": Mishap(runs.furnace_hold, _CELL_LOGS, 0.03, 2000),
    "hung-readout": Mishap(runs.hung_readout, _CELL_LOGS, 0.01, 1000),
    "coarse-readout": Mishap(runs.coarse_readout, Setting(logs=True), 0.003, 30),
    "coarse-registered": Mishap(runs.coarse_readout_registered, Setting(), 0.003, 30),
    "flicker-noise": Mishap(runs.flicker, _CELL_LOGS, 0.005, 3),
    "off-plateau": Mishap(runs.off_plateau, _CELLS, 0.01, 2000),
    "wrong-self-heating": Mishap(
        runs.wrong_self_heating, replace(_CELLS, two_currents=True), 0.01, 200
    ),
    "scattered-freezes": Mishap(runs.scattered_freezes, _CELLS, 0.01, 30),
    "one-bad-freeze": Mishap(runs.one_bad_freeze, _CELLS, 0.02, 300),
    "ramping-bath": Mishap(runs.ramping_bath, Setting(IN_BATH, logs=True), 0.02, 200, "mK/min"),
    "faulty-probe": Mishap(thermometers.faulty_probe, _CVD, 3e-9, 4e-6, "/K²"),
    "cvd-no-spare": Mishap(
        thermometers.cvd_without_spare_points, replace(_CVD, work=IN_BATH), 20, 415, "K"
    ),
    "hysteresis": Mishap(thermometers.hysteresis, _CVD, 0.2, 500),
    "rtpw-shift": Mishap(thermometers.rtpw_shift, _CELLS, 0.01, 30),
    "resistor-drift": Mishap(standards.resistor_drift, _CELL_RATIOS, 0.01, 20, "ppm/year"),
    "resistor-recertified": Mishap(standards.resistor_recertified, _CELL_RATIOS, 0.02, 30, "ppm"),
    "common-resistor-off": Mishap(
        standards.common_resistor_off, replace(_COMPARISON, ratios=True), 0.1, 30, "ppm"
    ),
    "reference-shift": Mishap(standards.reference_shift, _COMPARISON, 0.05, 100),
    "reference-expired": Mishap(standards.reference_expired, _COMPARISON, 0.05, 100),
    # No SPRT heats itself by much more.
    "reference-heating": Mishap(standards.reference_self_heating, _COMPARISON, 0.1, 5),
}
