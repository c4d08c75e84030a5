"""How far SPRTs that agree at the fixed points differ between them (CCT/08-19-rev2, section 7).

Both kinds are standard uncertainties in mK. The source gives none below the neon point.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, wr
from calrec.metrology.numerics import Floats, polynomial, remembered

_T = {name: point.t90_c for name, point in FIXED_POINTS.items()}
_NEXT = {"Ne": "O2", "O2": "Ar", "Ar": "Hg", "Hg": "H2O"}
_W_SN, _W_ZN = wr(_T["Sn"]), wr(_T["Zn"])

# A1 to A5 of a polynomial in the distance from the named point, up to the next point.
_TYPE_1: dict[int, dict[str, tuple[float, ...]]] = {
    1: {
        "Ne": (0.122672, -0.0188293, 0.00116274, -3.32079e-05, 3.6121e-07),
        "O2": (0.0103503, -0.000983657, 4.04173e-05, -8.84429e-07, 8.18525e-09),
        "Ar": (0.00593767, -0.000119004, 9.79845e-07, -4.11701e-09, 7.43745e-12),
        "Hg": (0.000429253, -8.51144e-06, -6.16575e-08),
    },
    2: {
        "Ne": (0.122672, -0.0188293, 0.00116274, -3.32079e-05, 3.6121e-07),
        "O2": (0.0146965, -0.00122528, 4.42159e-05, -9.02157e-07, 8.08877e-09),
        "Ar": (0.00817935, -0.000117448, 5.21656e-07, -6.27718e-10, -3.52429e-13),
        "Hg": (0.00112123, -2.41884e-05, -1.18754e-07),
    },
    3: {
        "O2": (0.0244661, -0.00217672, 8.4103e-05, -1.78294e-06, 1.6272e-08),
        "Ar": (0.00451632, -4.24606e-05, -1.54105e-07, 2.65234e-09, -7.17817e-12),
        "Hg": (0.00075719, -1.63114e-05, -8.05881e-08),
    },
    4: {
        "Ar": (0.012629, -0.000262539, 2.32229e-06, -1.07172e-08, 2.11043e-11),
        "Hg": (0.000961622, -1.95292e-05, -1.27628e-07),
    },
}

# Functions of the distances from the lower and the upper point.
_TYPE_3: dict[tuple[str, str], Callable[[Floats, Floats], Floats]] = {
    ("Ne", "O2"): lambda lower, upper: 1.5e-4 * lower * upper**1.5,
    ("O2", "Ar"): lambda lower, upper: 1.1e-3 * (lower * upper) ** 0.75,
    ("Ar", "Hg"): lambda lower, upper: 2.2e-4 * (lower * upper) ** 0.75,
    ("Hg", "H2O"): lambda lower, upper: 1.1e-5 * lower**2 * upper,
    ("H2O", "Sn"): lambda lower, upper: 1.5e-5 * lower * upper,
    ("Sn", "Zn"): lambda lower, upper: 3e-5 * lower * upper,
    ("Zn", "Al"): lambda lower, upper: 3e-5 * lower * upper,
    ("Al", "Ag"): lambda lower, upper: 4e-5 * lower * upper,
}


def type_1_mk(subrange: int, t90_c: Floats) -> Floats:
    """The standard uncertainty from the disagreement between overlapping sub-ranges.

    From water to zinc, u(Wr) = 8.0e-6 |(W − 1)(W − W(Sn))(W − W(Zn))|, and above zinc it is zero.
    Below water it is a polynomial between each two fixed points.

    Args:
        subrange: NIST's number. Sub-range 5 has no figures below 0 °C and takes those of 4.
        t90_c: Temperatures in °C.

    The source gives 0.48 mK at 93.15 °C:

    >>> type_1_mk(8, np.array([93.15, 231.928])).round(2).tolist()
    [0.48, 0.0]
    """
    return _TYPE_1_MK[min(subrange, 4)](t90_c)


def type_3_mk(t90_c: Floats) -> Floats:
    """The standard uncertainty from the differences between thermometers, at temperatures in °C.

    It vanishes at the fixed points. From tin to zinc it is 3e-5 (t − t(Sn)) (t(Zn) − t) mK:

    >>> type_3_mk(np.array([231.928, 300, 419.527])).round(3).tolist()
    [0.0, 0.244, 0.0]
    """
    return _type_3_mk(t90_c)


def _type_1_mk(subrange: int, t90_c: Floats) -> Floats:
    w = wr(t90_c)
    warm = 8.0e-6 * np.abs((w - 1) * (w - _W_SN) * (w - _W_ZN)) / dwr_dt(t90_c) * 1e3
    u_mk = np.where((t90_c > _T["H2O"]) & (t90_c < _T["Zn"]), warm, 0.0)
    for point, coefficients in _TYPE_1[subrange].items():
        inside = (t90_c > _T[point]) & (t90_c < _T[_NEXT[point]])
        u_mk[inside] = np.abs(polynomial((0, *coefficients), t90_c[inside] - _T[point]))
    return u_mk


_TYPE_1_MK = {subrange: remembered(partial(_type_1_mk, subrange)) for subrange in _TYPE_1}


@remembered
def _type_3_mk(t90_c: Floats) -> Floats:
    u_mk = np.zeros_like(t90_c)
    for (lower, upper), function in _TYPE_3.items():
        inside = (t90_c > _T[lower]) & (t90_c < _T[upper])
        u_mk[inside] = function(t90_c[inside] - _T[lower], _T[upper] - t90_c[inside])
    return u_mk
