"""The fixed points and reference functions of the ITS-90 (Metrologia 27, 1990, Tables 1, 2, 4)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calrec.metrology.numerics import (
    Floats,
    Function,
    Mask,
    Numbers,
    derivative,
    elementwise,
    newton,
    polynomial,
    remembered,
)

ZERO_C_K = 273.15
WATER_K = 273.16
WATER_C = 0.01
STANDARD_KPA = 101.325

# The functions are defined from 13.8033 K to 961.78 °C. They are used a little beyond, for
# points measured near the ends, and give NaN further out.
LOWEST_C = -260.0
HIGHEST_C = 965.0


@dataclass(frozen=True)
class FixedPoint:
    """A temperature that the scale assigns (Table 1), and how it varies in a cell (Table 2).

    Attributes:
        head_mk_per_m: The hydrostatic head dT/dl, with l the depth below the liquid's surface.
        pressure_mk_per_kpa: dT/dp, only for the melting and freezing points. Their temperatures are
            for 101.325 kPa, while a triple point sets its own pressure.
        defining: False for a secondary point, which the ITS-90 does not use.
        window_c: The limits within which the scale lets the lab choose t90.

    >>> FIXED_POINTS["Zn"].t90_c, FIXED_POINTS["Zn"].head_mk_per_m
    (419.527, 2.7)
    """

    t90_c: float
    head_mk_per_m: float | None = None
    defining: bool = True
    window_c: tuple[float, float] | None = None
    pressure_mk_per_kpa: float | None = None


FIXED_POINTS: dict[str, FixedPoint] = {
    "e-H2": FixedPoint(-259.3467, 0.25),
    "17K": FixedPoint(-256.115, window_c=(-256.25, -256.05)),
    "20.3K": FixedPoint(-252.88, window_c=(-252.95, -252.75)),
    "Ne": FixedPoint(-248.5939, 1.9),
    "O2": FixedPoint(-218.7916, 1.5),
    "Ar": FixedPoint(-189.3442, 3.3),
    "Hg": FixedPoint(-38.8344, 7.1),
    "H2O": FixedPoint(WATER_C, -0.73),
    "Ga": FixedPoint(29.7646, -1.2, pressure_mk_per_kpa=-0.020),
    "In": FixedPoint(156.5985, 3.3, pressure_mk_per_kpa=0.049),
    "Sn": FixedPoint(231.928, 2.2, pressure_mk_per_kpa=0.033),
    "Zn": FixedPoint(419.527, 2.7, pressure_mk_per_kpa=0.043),
    "Al": FixedPoint(660.323, 1.6, pressure_mk_per_kpa=0.070),
    "Ag": FixedPoint(961.78, 5.4, pressure_mk_per_kpa=0.060),
    # Secondary triple points, as Gwilliam and Keene give them.
    "phenoxybenzene": FixedPoint(26.8625, defining=False),
    "ethylene-carbonate": FixedPoint(36.3135, defining=False),
}

# fmt: off
_A = (-2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
      0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134)
_B = (0.183324722, 0.240975303, 0.209108771, 0.190439972, 0.142648498, 0.077993465, 0.012475611,
      -0.032267127, -0.075291522, -0.056470670, 0.076201285, 0.123893204, -0.029201193,
      -0.091173542, 0.001317696, 0.026025526)
_C = (2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444, 0.00511868, 0.00187982,
      -0.00204472, -0.00046122, 0.00045724)
_D = (439.932854, 472.418020, 37.684494, 7.472018, 2.920828, 0.005184, -0.963864, -0.188732,
      0.191203, 0.049025)
# fmt: on
_DA, _DC = derivative(_A), derivative(_C)

# Newton's error is about the square of its last step: below 1e-8 K even at 13.8 K.
_LAST_STEP_K = 2e-4


def wr(t90_c: Numbers) -> Numbers:
    """The reference function: equation 9a below the water point, 10a from there up.

        ln Wr = Σ Aᵢ ((ln(T90 / 273.16 K) + 1.5) / 1.5)ⁱ     (9a)
        Wr = Σ Cᵢ ((T90 / K − 754.15) / 481)ⁱ                (10a)

    Args:
        t90_c: One temperature in °C, or an array. Outside −260 to 965 °C the result is NaN.

    Argon and zinc in Table 1:

    >>> round(wr(-189.3442), 8), round(wr(419.527), 8)
    (0.21585975, 2.5689173)
    """
    return _at_one(_wr, t90_c) if isinstance(t90_c, float) else elementwise(_wr, t90_c)


def dwr_dt(t90_c: Numbers) -> Numbers:
    """The reference function's slope per kelvin, at one temperature in °C or an array.

    A 25 Ω SPRT changes by 0.1 Ω/K at the water point:

    >>> round(25 * dwr_dt(0.01), 3)
    0.1
    """
    return _at_one(_slope, t90_c) if isinstance(t90_c, float) else elementwise(_slope, t90_c)


def t90_from_wr(wr: Numbers) -> Numbers:
    """The exact inverse, in °C. Equations 9b and 10b, good to 0.13 mK, are its first guess.

    Args:
        wr: One value of the reference function, or an array. Beyond its range the result is NaN.

    Mercury and tin in Table 1:

    >>> round(t90_from_wr(0.84414211), 5), round(t90_from_wr(1.89279768), 5)
    (-38.8344, 231.928)
    """
    return elementwise(_inverse, wr)


@lru_cache(1024)
def _at_one(function: Function, t90_c: float) -> float:
    """The checks ask for the same few fixed points again and again."""
    return elementwise(function, t90_c)


def _log_temperature(t90_c: Floats) -> Floats:
    return (np.log((t90_c + ZERO_C_K) / WATER_K) + 1.5) / 1.5


def _wr_low(t90_c: Floats) -> Floats:
    return np.exp(polynomial(_A, _log_temperature(t90_c)))


def _with_slope_low(t90_c: Floats) -> tuple[Floats, Floats]:
    x = _log_temperature(t90_c)
    value = np.exp(polynomial(_A, x))
    return value, value * polynomial(_DA, x) / (1.5 * (t90_c + ZERO_C_K))


def _slope_low(t90_c: Floats) -> Floats:
    return _with_slope_low(t90_c)[1]


@remembered  # a range that starts at 0 °C has that one value on this side of water
def _t90_low(wr: Floats) -> Floats:
    guess = WATER_K * polynomial(_B, (np.exp(np.log(wr) / 6) - 0.65) / 0.35) - ZERO_C_K
    # The two functions miss each other by 1.3 µK at the water point; between them is 0.01 °C.
    return np.minimum(newton(_with_slope_low, wr, guess, _LAST_STEP_K), WATER_C)


def _wr_high(t90_c: Floats) -> Floats:
    return polynomial(_C, (t90_c - 481) / 481)


def _slope_high(t90_c: Floats) -> Floats:
    return polynomial(_DC, (t90_c - 481) / 481) / 481


def _with_slope_high(t90_c: Floats) -> tuple[Floats, Floats]:
    x = (t90_c - 481.0) / 481.0
    return polynomial(_C, x), polynomial(_DC, x) / 481.0


def _t90_high(wr: Floats) -> Floats:
    guess = polynomial(_D, (wr - 2.64) / 1.64)
    return np.maximum(newton(_with_slope_high, wr, guess, _LAST_STEP_K), WATER_C)


def _two_branches(x: Floats, *branches: tuple[Mask, Function]) -> Floats:
    result = np.full(x.shape, np.nan)
    for where, function in branches:
        count = np.count_nonzero(where)
        if count == x.size:
            return function(x)
        if count:
            result[where] = function(x[where])
    return result


def _by_temperature(t: Floats, low: Function, high: Function) -> Floats:
    return _two_branches(
        t, ((t >= WATER_C) & (t <= HIGHEST_C), high), ((t >= LOWEST_C) & (t < WATER_C), low)
    )


_wr = remembered(lambda t: _by_temperature(t, _wr_low, _wr_high))
_slope = remembered(lambda t: _by_temperature(t, _slope_low, _slope_high))
_WR_LOWEST, _WR_WATER, _WR_HIGHEST = wr(np.array([LOWEST_C, WATER_C, HIGHEST_C]))


def _inverse(wr: Floats) -> Floats:
    return _two_branches(
        wr,
        ((wr >= _WR_WATER) & (wr <= _WR_HIGHEST), _t90_high),
        ((wr >= _WR_LOWEST) & (wr < _WR_WATER), _t90_low),
    )
