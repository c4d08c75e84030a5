"""A certificate's numbers as they are printed. Every document and the CLI show these strings."""

import numpy as np

from calrec.base.model import Frozen, Positive
from calrec.compute.calibration_result import Verdict
from calrec.metrology.numerics import Floats
from calrec.metrology.scale import END_ALLOWANCE_K


class Floor(Frozen):
    """A CMC that bears on this certificate. That of a point has min_c equal to max_c."""

    min_c: float
    max_c: float
    expanded_u_mk: Positive


def cmc_mk(floors: tuple[Floor, ...], t90_c: Floats) -> Floats:
    """The largest that covers each temperature, or zero."""
    found = np.zeros_like(t90_c)
    for floor in floors:
        within = (t90_c >= floor.min_c - END_ALLOWANCE_K) & (t90_c <= floor.max_c + END_ALLOWANCE_K)
        found = np.maximum(found, within * floor.expanded_u_mk)
    return found


class PointFigures(Frozen):
    point: str
    t90_c: str
    resistance_ohm: str
    expanded_u_ohm: str
    k_ohm: str
    w: str | None
    expanded_u_w: str | None
    expanded_u_mk: str  # of W; of the resistance for water and where there is no W
    k: str
    at_cmc: bool  # the budget alone would give less
    self_heating_mk: str | None
    residual_mk: str | None


class CoefficientSet(Frozen):
    current_ma: float
    values: dict[str, str]  # rtpw_ohm or r0_ohm, then the coefficients


class TableRow(Frozen):
    t90_c: str
    resistance_ohm: tuple[str, ...]  # for each coefficient set
    ratio: tuple[str, ...]
    slope_ohm_per_k: str
    expanded_u_mk: str


class BudgetColumn(Frozen):
    t90_c: str
    by_source_mk: dict[str, str]
    u_mk: str
    k: str
    expanded_u_mk: str
    at_cmc: bool


class JudgedPoint(Frozen):
    point: str
    t90_c: str
    deviation_k: str
    expanded_u_k: str
    tolerance_k: str
    verdict: Verdict


class Figures(Frozen):
    points: tuple[PointFigures, ...]
    rtpw_start_ohm: str | None
    rtpw_end_ohm: str | None
    rtpw_change_mk: str | None
    sets: tuple[CoefficientSet, ...]
    table: tuple[TableRow, ...]
    budget: tuple[BudgetColumn, ...]
    cmc: tuple[Floor, ...]
    without_cmc: tuple[str, ...]  # the points that no CMC covers
    judged: tuple[JudgedPoint, ...]  # against an IEC 60751 class, with the U that is stated
    verdict: Verdict | None
