"""Where a lab's calibration and measurement capabilities (CMCs) bear on a result."""

from collections.abc import Container, Sequence

import numpy as np

from calrec.base.model import Frozen, Positive
from calrec.compute.calibration_result import Calibration, PointResult
from calrec.compute.uncertainty import uncertainty_mk
from calrec.domain.laboratory import Cmc
from calrec.metrology.its90 import FIXED_POINTS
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


def floors_of(points: Sequence[PointResult], cmcs: Sequence[Cmc]) -> tuple[Floor, ...]:
    return tuple(
        Floor(min_c=low, max_c=high, expanded_u_mk=cmc.expanded_u_mk)
        for cmc in cmcs
        for low, high in [(p.t90_c, p.t90_c) for p in points if p.point == cmc.point]
        + ([] if cmc.min_c is None or cmc.max_c is None else [(cmc.min_c, cmc.max_c)])
    )


def stated_points(result: Calibration, bath_runs: Container[str]) -> list[PointResult]:
    points, water = list(result.points), result.water
    if water and all(point.point != water.point for point in points):
        points.append(water)
    # A value reduced to 0.01 °C from a bath has neither the name nor the CMC of a water cell.
    return [
        point.model_copy(update={"point": f"{point.t90_c:g} °C"})
        if point.run in bath_runs and point.point in FIXED_POINTS
        else point
        for point in sorted(points, key=lambda point: point.t90_c)
    ]


def point_cmc_mk(point: PointResult, cmcs: Sequence[Cmc], floors: tuple[Floor, ...]) -> float:
    """A fixed point's own CMC is usually below that of the range around it, and comes first."""
    own = [cmc.expanded_u_mk for cmc in cmcs if cmc.point == point.point]
    return max(own) if own else float(cmc_mk(floors, np.array([point.t90_c]))[0])


def expanded_mk(
    result: Calibration, floors: tuple[Floor, ...], t90_c: Sequence[float]
) -> list[tuple[float, float]]:
    """For each temperature, k × u from the budget and the CMC, both unrounded."""
    totals = uncertainty_mk(result, t90_c)
    cmcs = cmc_mk(floors, np.array(t90_c, dtype=float)).tolist()
    return [(total.k * total.u, cmc) for total, cmc in zip(totals, cmcs, strict=True)]


def state_the_same(
    result: Calibration, bath_runs: Container[str], first: Sequence[Cmc], second: Sequence[Cmc]
) -> bool:
    """Whether U comes out the same under two lists of CMCs, at each point and along the curve."""
    points = stated_points(result, bath_runs)
    floors = [floors_of(points, cmcs) for cmcs in (first, second)]
    for point in points:
        one, other = (
            point_cmc_mk(point, *each) for each in zip((first, second), floors, strict=True)
        )
        if one != other and max(one, other) > (point.k or 0) * (point.u_mk or 0):
            return False
    ends = [t for each in (*floors[0], *floors[1]) for t in (each.min_c, each.max_c)]
    for equation in result.scale.equations if result.scale else ():
        t90_c = np.unique(
            [*np.linspace(equation.min_c, equation.max_c, 21), *ends, *(p.t90_c for p in points)]
        )
        t90_c = t90_c[(t90_c >= equation.min_c) & (t90_c <= equation.max_c)]
        before, after = (cmc_mk(each, t90_c) for each in floors)
        differs = before != after
        totals = uncertainty_mk(result, t90_c[differs].tolist())
        if (np.maximum(before, after)[differs] > [total.k * total.u for total in totals]).any():
            return False
    return True
