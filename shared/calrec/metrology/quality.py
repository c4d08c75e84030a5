"""Whether a thermometer and its measurements are what they should be."""

from collections.abc import Mapping

import numpy as np

from calrec.metrology.its90 import FIXED_POINTS, dwr_dt, wr
from calrec.metrology.numerics import Floats, flat

# ITS-90 section 3.3, equations 8a to 8c.
W_GALLIUM_MIN = 1.11807
W_MERCURY_MAX = 0.844235
W_SILVER_MIN = 4.2844


def w_at_fixed_point(point: str, w: float, t90_c: float) -> float:
    """W at the point itself, from W measured close to it."""
    return 1 + (w - 1) * (wr(FIXED_POINTS[point].t90_c) - 1) / (wr(t90_c) - 1)


def is_pure(w: Mapping[str, float]) -> bool | None:
    """Either of the Ga and Hg criteria is enough. None when neither point is given."""
    met = [w["Ga"] >= W_GALLIUM_MIN] if "Ga" in w else []
    met += [w["Hg"] <= W_MERCURY_MAX] if "Hg" in w else []
    return any(met) if met else None


def linear_prediction_mk(hot_c: Floats, w_hot: Floats, cold_c: Floats, w_cold: Floats) -> Floats:
    """Ainsworth, equation 9: the colder point as the hotter predicts it, minus as measured."""
    m = (wr(cold_c) - 1) / (wr(hot_c) - 1)
    return flat(1e3 * (m * (w_hot - 1) - (w_cold - 1)) / dwr_dt(cold_c))


def polynomial_residuals_mk(t90_c: Floats, w: Floats, order: int) -> Floats:
    """Equations 7 and 8 for order 1: the deviation as fitted, minus as measured."""
    design, deviation = np.array([(w - 1) ** n for n in range(1, order + 1)]).T, w - wr(t90_c)
    fitted = design @ np.linalg.lstsq(design, deviation)[0]
    return flat(1e3 * (fitted - deviation) / dwr_dt(t90_c))


def self_heating_contribution_mk(
    hot_c: float, hot_mk: float, cold_c: float, cold_mk: float
) -> float:
    """Equation 11: what the self-heating at both points adds to a linear prediction's residual."""
    return hot_mk * (wr(cold_c) - 1) / (wr(hot_c) - 1) - cold_mk
