"""Whether a thermometer and its measurements are what they should be.

Equations are those of Ainsworth's quality check. The examples use Ďuriš and Palenčár's thermometer,
which has W(Sn) = 1.892716716, W(Zn) = 2.568757266 and W(Al) = 3.375748208.
"""

from collections.abc import Mapping

import numpy as np

from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, wr
from calrec.metrology.numerics import Floats, Numbers, flat

# ITS-90 section 3.3, equations 8a to 8c.
W_GALLIUM_MIN = 1.11807
W_MERCURY_MAX = 0.844235
W_SILVER_MIN = 4.2844


def w_at_fixed_point(point: str, w: float, t90_c: float) -> float:
    """W at the point itself, from W measured close to it (equations 3 and 6).

    Args:
        point: The fixed point's name, such as Ga.
        w: The measured W.
        t90_c: The temperature at which it was measured, in °C.

    An ideal thermometer gives the Wr of the ITS-90's Table 1:

    >>> round(w_at_fixed_point("Ga", wr(30.0), 30.0), 8)
    1.11813889
    """
    return 1 + (w - 1) * (wr(FIXED_POINTS[point].t90_c) - 1) / (wr(t90_c) - 1)


def is_pure(w: Mapping[str, float]) -> bool | None:
    """Whether the platinum meets equation 8a or 8b of the ITS-90. Either is enough.

    Args:
        w: W by the name of the fixed point. Without Ga and Hg, the answer is None.

    >>> is_pure({"Ga": 1.118092, "Hg": 0.844212})  # Gwilliam and Keene, Table 1
    True
    """
    met = [w["Ga"] >= W_GALLIUM_MIN] if "Ga" in w else []
    met += [w["Hg"] <= W_MERCURY_MAX] if "Hg" in w else []
    return any(met) if met else None


def ideal_slope(hot_c: Numbers, cold_c: Numbers) -> Numbers:
    """Equation 6: m of W(cold) − 1 = m (W(hot) − 1), for two temperatures in °C.

    >>> round(ideal_slope(419.527, 231.928), 6)  # 0.89279768 / 1.56891730
    0.569053
    """
    return (wr(cold_c) - 1) / (wr(hot_c) - 1)


def beyond_platinum_mk(t90_c: float, w: float, least: float, most: float) -> float:
    """How much too warm a point reads for any platinum; negative if too cold, and 0 if neither.

    Impurity and strain pull W towards 1, nearly in proportion to W − 1.

    Args:
        t90_c: The point's temperature, in °C.
        w: Its measured W.
        least, most: The bounds on (W − Wr) / (Wr − 1).

    >>> round(beyond_platinum_mk(29.7646, wr(29.7646 + 0.3), -7e-4, 0))
    300
    >>> beyond_platinum_mk(29.7646, W_GALLIUM_MIN, -7e-4, 0)
    0.0
    """
    reference = wr(t90_c)
    low, high = sorted(reference + bound * (reference - 1) for bound in (least, most))
    return 1e3 * (w - min(max(w, low), high)) / dwr_dt(t90_c)


def linear_prediction_mk(
    hot_c: Numbers, w_hot: Numbers, cold_c: Numbers, w_cold: Numbers
) -> Numbers:
    """Equation 9: the colder point as the hotter predicts it, minus as measured, in mK.

    Args:
        hot_c: For one pair or for each of an array, the hotter point's temperature in °C.
        w_hot: W there.
        cold_c: The colder point's temperature in °C.
        w_cold: W there.

    >>> zinc_and_tin = np.array([[419.527], [2.568757266], [231.928], [1.892716716]])
    >>> linear_prediction_mk(*zinc_and_tin).round(3).tolist()
    [-2.721]
    """
    m = ideal_slope(hot_c, cold_c)
    return 1e3 * (m * (w_hot - 1) - (w_cold - 1)) / dwr_dt(cold_c)


def polynomial_residuals_mk(t90_c: Floats, w: Floats, order: int) -> Floats:
    """The deviation W − Wr as fitted, minus as measured, in mK: equations 7 and 8 for order 1.

    Args:
        t90_c: The points' temperatures, in °C.
        w: W at each.
        order: Of the polynomial in W − 1, which has no constant term.

    As many coefficients as points leave no residual:

    >>> t90_c, w = np.array([231.928, 419.527]), np.array([1.892716716, 2.568757266])
    >>> np.abs(polynomial_residuals_mk(t90_c, w, 2)).round(6).tolist()
    [0.0, 0.0]
    """
    design, deviation = np.array([(w - 1) ** n for n in range(1, order + 1)]).T, w - wr(t90_c)
    fitted = design @ np.linalg.lstsq(design, deviation)[0]
    return flat(1e3 * (fitted - deviation) / dwr_dt(t90_c))


def self_heating_contribution_mk(
    hot_c: float, hot_mk: float, cold_c: float, cold_mk: float
) -> float:
    """Equation 11: what self-heating at both points adds to a linear prediction's residual, in mK.

    Args:
        hot_c: The hotter point's temperature, in °C.
        hot_mk: The self-heating there, in mK.
        cold_c: The colder point's temperature, in °C.
        cold_mk: The self-heating there, in mK.

    With 8 mK at both points, zinc to indium gives the −5 mK of Table 4:

    >>> round(self_heating_contribution_mk(419.527, 8, 156.5985, 8))
    -5
    """
    return hot_mk * (wr(cold_c) - 1) / (wr(hot_c) - 1) - cold_mk
