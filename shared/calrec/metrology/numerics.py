"""The numerical tools that the equations of the scale share."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Numbers = TypeVar("Numbers", float, Floats)
Function = Callable[[Floats], Floats]
WithSlope = Callable[[Floats], tuple[Floats, Floats]]  # a function's values and its derivative's

_BLOCK = 16384  # values at a time, so that a polynomial's intermediate results stay in cache
_FEW = 8  # So many values are worked faster as plain floats, which round just as numpy does.


def flat(values: float | Sequence[float] | Floats) -> Floats:
    """One number or many, as a one-dimensional array.

    >>> flat(2).tolist()
    [2.0]
    """
    return np.asarray(values, dtype=np.float64).ravel()


def elementwise(function: Function, values: Numbers) -> Numbers:
    """Apply a function of a flat array to one number, or to an array of any shape.

    >>> elementwise(np.sqrt, 9.0), elementwise(np.sqrt, np.ones((2, 3))).shape
    (3.0, (2, 3))
    """
    given = np.asarray(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        if 0 < given.size <= _BLOCK:
            result = function(given.ravel())
        else:
            result, every = np.empty(given.size), given.ravel()
            for start in range(0, given.size, _BLOCK):
                result[start : start + _BLOCK] = function(every[start : start + _BLOCK])
    shaped: object = result.reshape(given.shape) if given.ndim else result.item()
    return cast(Numbers, shaped)


def remembered(function: Function) -> Function:
    """Cache a function's results for short arrays, where numpy's overhead is all of the cost.

    >>> remembered(np.sqrt)(flat([4, 9])).tolist()
    [2.0, 3.0]
    """

    @lru_cache(512)
    def of_bytes(packed: bytes) -> Floats:
        return function(np.frombuffer(packed).copy())

    def recall(x: Floats) -> Floats:
        if x.ndim == 1 and x.size <= 1024 and x.dtype == np.float64:
            return of_bytes(x.tobytes()).copy()
        return function(x)

    return recall


def extremes(values: Floats | NDArray[np.int64]) -> tuple[float, float]:
    """The least and the greatest, or NaN if there is one. Faster than numpy's min and max.

    >>> extremes(flat([2, -1, 5]))
    (-1.0, 5.0)
    """
    packed = np.ascontiguousarray(values)
    return packed.item(packed.argmin()), packed.item(packed.argmax())


def everywhere(mask: Mask) -> bool:
    """Whether all of it is true. Faster than numpy's all.

    >>> everywhere(flat([2, -1]) > 0)
    False
    """
    return bool(np.count_nonzero(mask) == mask.size)


def lengths(vectors: Floats, axis: int) -> Floats:
    """The root of the sum of squares along an axis. It is numpy's norm, without its overhead.

    >>> lengths(np.array([[3.0, 4.0]]), axis=1).tolist()
    [5.0]
    """
    found: Floats = np.sqrt(np.add.reduce(vectors * vectors, axis))
    return found


def polynomial(coefficients: Sequence[float], x: Floats) -> Floats:
    """Σ cᵢ xⁱ by Horner's rule. There are two coefficients or more, with the constant first.

    >>> polynomial((1, 2, 3), flat(10)).tolist()
    [321.0]
    """
    if x.ndim == 1 and x.size <= _FEW:
        return np.array([_horner(coefficients, each) for each in x.tolist()])
    return _horner(_as_arrays(tuple(coefficients)), x)


@lru_cache(64)
def _as_arrays(numbers: tuple[float, ...]) -> Sequence[float]:
    """Otherwise numpy converts each at every use, which takes as long as the arithmetic."""
    return cast(Sequence[float], [np.array(number, dtype=np.float64) for number in numbers])


def _horner(coefficients: Sequence[float], x: Numbers) -> Numbers:
    total = x * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total


def derivative(coefficients: Sequence[float]) -> tuple[float, ...]:
    """The coefficients of a polynomial's derivative, with the constant first.

    >>> derivative((1, 2, 3))
    (2, 6)
    """
    return tuple(power * c for power, c in enumerate(coefficients))[1:]


def newton(f: WithSlope, target: Floats, guess: Floats, close: float) -> Floats:
    """Solve f(x) = target until a step in x is below `close`; NaN where that never happens.

    >>> newton(lambda x: (x * x, 2 * x), flat(2), guess=flat(1), close=1e-9).round(8).tolist()
    [1.41421356]
    """
    x = guess
    for _ in range(20):
        value, slope = f(x)
        step = (value - target) / slope
        x = x - step
        if not np.count_nonzero(np.abs(step) > close):
            return x
    return np.where(np.abs(step) > close, np.nan, x)


def rising_part(f: Function, grid: Floats, inside: float) -> tuple[Floats, Floats]:
    """x and f(x) on the stretch of a grid around `inside` where f rises and so has an inverse.

    >>> x, y = rising_part(np.square, flat([-2, -1, 0, 1, 2]), inside=1)
    >>> x.tolist(), y.tolist()
    ([0.0, 1.0, 2.0], [0.0, 1.0, 4.0])
    """
    y = f(grid)
    falls = (~(y[1:] > y[:-1])).nonzero()[0]
    if not len(falls):
        return grid, y
    at = np.searchsorted(grid, inside)
    first = falls[falls < at].max(initial=-1) + 1
    last = falls[falls >= at].min(initial=grid.size - 1)
    return grid[first : last + 1], y[first : last + 1]
