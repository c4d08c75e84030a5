"""How much two results for one thermometer disagree, in temperature."""

from typing import Literal

import numpy as np

from calrec.compute.calibration_result import Calibration, PointResult
from calrec.errors import CalrecError
from calrec.metrology.scale import Scale
from calrec.model import Frozen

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
    if before.scale and after.scale:
        points_c = [point.t90_c for point in (*before.points, *after.points)]
        return _between_scales(before.scale, after.scale, points_c)
    if before.scale or after.scale:
        return None
    return _between_points(before, after)


def _between_scales(before: Scale, after: Scale, points_c: list[float]) -> Shift | None:
    spans = {
        (max(old.min_c, new.min_c), min(old.max_c, new.max_c))
        for old in before.equations
        for new in after.equations
    }
    # Sub-ranges on either side of water meet in a hundredth of a kelvin, which is no range.
    common = [(low, high) for low, high in sorted(spans) if high - low > 0.1]
    if not common:
        return None
    inside = [t for t in points_c if any(low <= t <= high for low, high in common)]
    t90_c = np.concatenate([inside, *(np.linspace(low, high, _GRID) for low, high in common)])
    try:
        ohm = before.resistance_ohm(t90_c)
        # Both sides take the same path, so that equal scales differ by exactly nothing.
        shifts_mk = 1e3 * (after.t90_c(ohm, extrapolate=True) - before.t90_c(ohm))
    except CalrecError:
        return None
    at = int(np.argmax(np.abs(shifts_mk)))
    return Shift(shift_mk=float(shifts_mk[at]), t90_c=float(t90_c[at]), compared="scale")


def _between_points(before: Calibration, after: Calibration) -> Shift | None:
    old, new = _by_name(before), _by_name(after)
    shifts = []
    for name in sorted(old.keys() & new.keys()):
        was, now = old[name], new[name]
        change_ohm = now.resistance_ohm - was.resistance_ohm
        if was.w and now.w and before.rtpw_ohm and after.rtpw_ohm:
            change_ohm = now.w * after.rtpw_ohm - was.w * before.rtpw_ohm  # as a scale would
        shift_k = now.t90_c - was.t90_c - change_ohm / was.slope_ohm_per_k
        shifts.append(Shift(shift_mk=1e3 * shift_k, t90_c=was.t90_c, compared="points"))
    return max(shifts, key=lambda found: found.max_shift_mk, default=None)


def _by_name(calibration: Calibration) -> dict[str, PointResult]:
    return {point.point: point for point in (calibration.water, *calibration.points) if point}
