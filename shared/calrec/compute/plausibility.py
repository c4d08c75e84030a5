"""Whether a resistance can be that of a thermometer in a cell."""

from functools import lru_cache

import numpy as np

from calrec.domain.equipment import Cell, Thermometer
from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, wr

_LOWEST_C, _HIGHEST_C = FIXED_POINTS["e-H2"].t90_c, FIXED_POINTS["Ag"].t90_c
# Wide enough for 25 against 25.5 Ω, for industrial platinum and for the residual resistance at
# cryogenic points; narrow enough to tell Ga from H2O and In from Sn.
_OF_EXPECTED, _OF_NOMINAL = 0.05, 0.015
_OPEN_W, _SHORTED_W = 6.0, 0.02  # platinum has W = 4.3 at the silver point


def cell_t90_c(cell: Cell) -> float | None:
    """None for a bath."""
    return FIXED_POINTS[cell.point].t90_c if cell.point in FIXED_POINTS else cell.t90_c


@lru_cache(maxsize=256)
def reference_function(t90_c: float) -> tuple[float, float]:
    """Wr and dWr/dT, held at their end values beyond the scale."""
    within = np.asarray(min(max(t90_c, _LOWEST_C), _HIGHEST_C))
    return float(wr(within)), float(dwr_dt(within))


def plausible_range_ohm(thermometer: Thermometer, t90_c: float | None) -> tuple[float, float]:
    nominal = thermometer.nominal_ohm
    if t90_c is None:
        return plausible_range_ohm(thermometer, _LOWEST_C)[0], _OPEN_W * nominal
    expected = nominal * reference_function(t90_c)[0]
    tolerance = _OF_EXPECTED * expected + _OF_NOMINAL * nominal
    return max(expected - tolerance, expected / 2), expected + tolerance


def implausible(
    ohm: float, thermometer: Thermometer, cell: Cell, temperature_c: float | None = None
) -> str | None:
    """A sentence that says what is wrong with the resistance, or None if it can be right."""
    t90_c = cell_t90_c(cell) if temperature_c is None else temperature_c
    low, high = plausible_range_ohm(thermometer, t90_c)
    if low <= ohm <= high:
        return None
    nominal = thermometer.nominal_ohm
    reads = f"{thermometer.id} reads {ohm:.6g} Ω"
    if not abs(ohm) <= _OPEN_W * nominal:
        return (
            f"{reads}, too high for a {nominal:g} Ω thermometer: the sensor or a lead is open, "
            "or this is another thermometer."
        )
    if ohm < -_SHORTED_W * nominal:
        return f"{reads}: the leads are reversed or open."
    if t90_c is None or ohm < min(low, _SHORTED_W * nominal):
        return f"{reads}: the sensor or its leads are shorted."

    def distance(point: str) -> float:
        return abs(ohm - nominal * reference_function(FIXED_POINTS[point].t90_c)[0])

    # A secondary point is the less likely mix-up, and cannot be told from gallium by resistance.
    nearest = min((p for p in FIXED_POINTS if not p.islower()), key=distance)
    low, high = plausible_range_ohm(thermometer, FIXED_POINTS[nearest].t90_c)
    instead = f" It looks like {nearest}." if low <= ohm <= high else ""
    where = cell.point if temperature_c is None else f"{temperature_c:.6g} °C"
    return (
        f"{reads}, but should read about {nominal * reference_function(t90_c)[0]:.4g} Ω in "
        f"{cell.id} ({where}).{instead} Check which cell, thermometer and standard resistor "
        "were used."
    )
