"""Whether W values are those of platinum, by themselves and beside each other."""

import math
from typing import NamedTuple

import numpy as np

from calrec.domain.equipment import Thermometer
from calrec.domain.method import Method
from calrec.domain.method.calibration import Limits
from calrec.metrology import quality
from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, wr
from calrec.metrology.numerics import Floats

# Below this, impurity no longer acts in proportion to W − 1; above the other, gallium ends.
_COLDEST_C, _WARMEST_C = -200.0, 30.5
_OF_DEVIATION = 0.05  # by so much W − Wr of impure platinum departs from that proportion


class Ratio(NamedTuple):
    t90_c: float
    w: float


def beyond_platinum_mk(point: Ratio, thermometer: Thermometer, method: Method) -> float:
    least = method.platinum.of(thermometer.kind).least_deviation
    return quality.beyond_platinum_mk(*point, least, method.platinum.most_deviation)


def in_cold_range(one: Ratio, other: Ratio) -> bool:
    low, high = sorted((one.t90_c, other.t90_c))
    return _COLDEST_C <= low < -1 and high <= _WARMEST_C


def prediction_mk(one: Ratio, other: Ratio) -> tuple[float, float]:
    """The nearer to water as the farther predicts it, minus as measured; and what impurity excuses."""
    near, far = sorted((one, other), key=lambda point: abs(point.w - 1))
    residual_mk = quality.linear_prediction_mk(*far, *near)
    deviation = (far.w - wr(far.t90_c)) / (far.w - 1) * (near.w - 1)
    return residual_mk, 1e3 * _OF_DEVIATION * abs(deviation) / dwr_dt(near.t90_c)


def can_predict(one: Ratio, other: Ratio) -> bool:
    return min(one.t90_c, other.t90_c) > 1 or in_cold_range(one, other)


def unexplained_mk(
    point: Ratio, other: Ratio, u_mk: tuple[float, float], thermometer: Thermometer, method: Method
) -> float:
    """The standard uncertainty that `point` needs, if `other` is right and the thermometer good.

    It is nothing while curvature explains the residual, and soon grows to cover all of it.
    """
    near, far = sorted((point, other), key=lambda each: abs(each.w - 1))
    residual_mk, excused_mk = prediction_mk(point, other)
    # Real SPRTs bend near the water point by as much as they do over two units of W.
    span = abs(far.w - near.w) + 2 * (min(near.t90_c, far.t90_c) <= _WARMEST_C)
    curvature = method.platinum.of(thermometer.kind).curvature
    excused_mk += 1e3 * curvature * span * abs(near.w - 1) / dwr_dt(near.t90_c)
    # What 1 mK at the farther point does to the residual.
    share = abs((near.w - 1) / (far.w - 1)) * dwr_dt(far.t90_c) / dwr_dt(near.t90_c)
    near_u_mk, far_u_mk = u_mk if near is point else u_mk[::-1]
    excess_mk = max(abs(residual_mk) - excused_mk - math.hypot(near_u_mk, share * far_u_mk), 0.0)
    needed_mk = min(2 * excess_mk, abs(residual_mk) / math.sqrt(2))
    return needed_mk if near is point else needed_mk / share


def widening(t90_c: Floats, limits: Limits) -> Floats:
    """How many times wider limits are at these temperatures than up to zinc."""
    knots_c = [FIXED_POINTS[name].t90_c for name in ("Zn", "Al", "Ag")]
    return np.ravel(np.interp(t90_c, knots_c, [1, limits.aluminium_factor, limits.silver_factor]))
