"""The ends of a fit: the point that stands in for argon, and how far the valid range reaches."""

import math
from collections.abc import Sequence

from calrec.compute.pairing import PairedPoint, Pairing
from calrec.domain.method.calibration import Fit
from calrec.metrology.its90 import FIXED_POINTS, WATER_C

_COLDEST_NITROGEN_C = -199.0  # It boils at −195.8 °C, and some 3 K lower on a high plateau.
_MOST_GROWTH = 0.05  # of the span, at each end


def in_place_of_argon(pairing: Pairing, fit: Fit) -> list[PairedPoint]:
    """The one point in liquid nitrogen that serves for sub-range 4, or none."""
    if not fit.nitrogen or any(point.run.point == "Ar" for point in pairing.points):
        return []
    argon_c = FIXED_POINTS["Ar"].t90_c
    return [point for point in pairing.points if _COLDEST_NITROGEN_C <= point.t90_c < argon_c][-1:]


def valid_span_c(
    points: Sequence[PairedPoint], also_c: Sequence[float], bounds_c: tuple[float, float], fit: Fit
) -> tuple[float, float]:
    """From the coldest to the warmest of these, or to the set points that they fell just short of.

    A span that starts at water starts at 0 °C, as the ITS-90's own sub-ranges do.
    """
    t90_c = [*also_c, *(point.t90_c for point in points)]
    low, high = 0.0 if min(t90_c) == WATER_C else min(t90_c), max(t90_c)
    in_baths = {point.t90_c for point in points if not point.run.at_cell_temperature}
    reach_k = min(fit.set_point_k, _MOST_GROWTH * (high - low))
    below, above = max(math.floor(low), bounds_c[0]), min(math.ceil(high), bounds_c[1])
    return (
        float(below) if low in in_baths and 0 < low - below <= reach_k else low,
        float(above) if high in in_baths and 0 < above - high <= reach_k else high,
    )
