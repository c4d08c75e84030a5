"""The ITS-90's reference function for platinum resistance thermometers, and its inverse.

Both hold from −259.3467 °C to 961.78 °C. A number gives a number, and a list or an array gives a
numpy array of the same shape. The equations are those of Metrologia 27, 3 (1990).
"""

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calrec.base.errors import CalrecError
from calrec.metrology import its90 as _scale

__all__ = ["t90_c", "wr"]

_Array = NDArray[np.float64]
_ENDS_C = np.array([_scale.FIXED_POINTS[point].t90_c for point in ("e-H2", "Ag")])
_ENDS_WR = _scale.wr(_ENDS_C)
_ROUNDING = 1e-8  # Table 1 gives Wr to eight decimals, and its two ends must be accepted.


@overload
def wr(t90_c: float) -> float: ...
@overload
def wr(t90_c: Sequence[float] | _Array) -> _Array: ...
def wr(t90_c: ArrayLike) -> float | _Array:
    """The reference ratio Wr(t90): equation 9a below 0.01 °C, and equation 10a from there up.

    Args:
        t90_c: Temperatures in °C.

    Raises:
        CalrecError: If any of them is outside the range, or is not a number.

    The freezing points of tin and zinc, as in Table 1:

    >>> round(wr(231.928), 8)
    1.89279768
    >>> wr([231.928, 419.527]).round(8).tolist()
    [1.89279768, 2.5689173]
    """
    return _scale.wr(_within(t90_c, _ENDS_C, "t90", " °C"))


@overload
def t90_c(wr: float) -> float: ...
@overload
def t90_c(wr: Sequence[float] | _Array) -> _Array: ...
def t90_c(wr: ArrayLike) -> float | _Array:
    """The temperature in °C at which the reference function has this value.

    This is the exact inverse of equations 9a and 10a. The scale's own inverse polynomials, 9b and
    10b, differ from it by up to 0.13 mK.

    Args:
        wr: Reference ratios. For a real thermometer, subtract its deviation function from W first,
            or use `calrec.load_certificate`.

    Raises:
        CalrecError: If any of them is outside the range, or is not a number.

    >>> round(t90_c(2.5689173), 4)
    419.527
    """
    return _scale.t90_from_wr(_within(wr, _ENDS_WR, "Wr", ""))


def _within(values: ArrayLike, ends: _Array, name: str, unit: str) -> _Array:
    try:
        given = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise CalrecError(f"{name} must be a number, or a list or an array of numbers.") from None
    low, high = ends
    if (outside := ~((given >= low - _ROUNDING) & (given <= high + _ROUNDING))).any():
        raise CalrecError(
            f"{name} = {given[outside][0]:.9g}{unit} is outside the reference function's range, "
            f"{low:.9g} to {high:.9g}{unit}."
        )
    return given
