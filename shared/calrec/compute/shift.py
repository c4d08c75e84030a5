"""How much two results for one thermometer disagree, in temperature."""

from functools import lru_cache
from typing import Literal

import numpy as np

from calrec.base.errors import CalrecError
from calrec.base.model import Frozen
from calrec.compute.calibration_result import Calibration, PointResult
from calrec.metrology.numerics import Floats
from calrec.metrology.point_shift import point_shift_mk

_GRID = 201  # temperatures in each stretch that both scales cover


class Shift(Frozen):
    shift_mk: float  # indicated t90 after, minus before, for the same resistance
    t90_c: float  # where it is largest
    compared: Literal["scale", "points"]

    @property
    def max_shift_mk(self) -> float:
        return abs(self.shift_mk)


def shift(before: Calibration, after: Calibration) -> Shift | None:
    """The largest shift over the common range. None where nothing can be compared.

    That includes a scale on one side only: its points may agree, but the result has changed.
    """
    if not (before.scale or after.scale):
        return _between_points(before, after)
    if (over_range := shifts_over_range(before, after)) is None:
        return None
    t90_c, shifts_mk = over_range
    at = int(np.argmax(np.abs(shifts_mk)))
    return Shift(shift_mk=float(shifts_mk[at]), t90_c=float(t90_c[at]), compared="scale")


def shifts_over_range(before: Calibration, after: Calibration) -> tuple[Floats, Floats] | None:
    """Temperatures that both scales cover, and the shift at each in mK."""
    old, new = before.scale, after.scale
    if old is None or new is None:
        return None
    spans = {
        (max(a.min_c, b.min_c), min(a.max_c, b.max_c)) for a in old.equations for b in new.equations
    }
    # Sub-ranges on either side of water meet in a hundredth of a kelvin, which is no range.
    common = [(low, high) for low, high in sorted(spans) if high - low > 0.1]
    if not common:
        return None
    points_c = {point.t90_c for point in (*before.points, *after.points)}
    inside = [t for t in sorted(points_c) if any(low <= t <= high for low, high in common)]
    t90_c = np.concatenate([inside, *(_grid(low, high) for low, high in common)])
    try:
        ohm = old.resistance_ohm(t90_c)
        # Both sides take the same path, so that equal scales differ by exactly nothing.
        return t90_c, 1e3 * (new.t90_c(ohm, extrapolate=True) - old.t90_c(ohm))
    except CalrecError:
        return None


@lru_cache(64)
def _grid(low_c: float, high_c: float) -> Floats:
    return np.linspace(low_c, high_c, _GRID)


def _between_points(before: Calibration, after: Calibration) -> Shift | None:
    old, new = _by_name(before), _by_name(after)
    shifts = []
    for name in sorted(old.keys() & new.keys()):
        was, now = old[name], new[name]
        # A resistance that has fallen makes the thermometer indicate more.
        fall_ohm = was.resistance_ohm - now.resistance_ohm
        if was.w and now.w and before.rtpw_ohm and after.rtpw_ohm:
            fall_ohm = was.w * before.rtpw_ohm - now.w * after.rtpw_ohm  # as a scale would
        shift_mk = point_shift_mk(fall_ohm, was.slope_ohm_per_k, was.t90_c - now.t90_c)
        shifts.append(Shift(shift_mk=shift_mk, t90_c=was.t90_c, compared="points"))
    return max(shifts, key=lambda found: found.max_shift_mk, default=None)


def _by_name(calibration: Calibration) -> dict[str, PointResult]:
    return {point.point: point for point in (calibration.water, *calibration.points) if point}
