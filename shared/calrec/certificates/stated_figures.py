"""From a result to the figures that are stated: expanded, held to the CMC, and then rounded."""

from collections.abc import Container, Sequence
from decimal import Decimal

import numpy as np

from calrec.base.errors import CalrecError
from calrec.certificates import conversion_table
from calrec.certificates.figures import (
    BudgetColumn,
    Figures,
    JudgedPoint,
    PointFigures,
    RtpwFigures,
)
from calrec.certificates.rounding import matching, two_digits
from calrec.compute.as_found import PreviousRtpw, found_and_left
from calrec.compute.budget import Propagation
from calrec.compute.calibration_result import Calibration, Conformity, PointResult, Verdict
from calrec.compute.cmc import Floor, cmc_mk, expanded_mk, floors_of, point_cmc_mk, stated_points
from calrec.compute.uncertainty import uncertainty_mk
from calrec.domain.laboratory import Cmc
from calrec.metrology.its90 import FIXED_POINTS
from calrec.queries.budget import telling_temperatures
from calrec.record.ledger.plan import Plan


def state(result: Calibration, cmcs: Sequence[Cmc], bath_runs: Container[str] = ()) -> Figures:
    """`cmcs` are those for this kind of thermometer."""
    points = stated_points(result, bath_runs)
    floors = floors_of(points, cmcs)
    cmcs_mk = [point_cmc_mk(point, cmcs, floors) for point in points]
    propagation = Propagation(result.budget)
    stated = [
        _point(result, propagation, point, cmc) for point, cmc in zip(points, cmcs_mk, strict=True)
    ]
    scales = conversion_table.scales_of(result)
    sets = tuple(map(conversion_table.coefficient_set, scales))
    t90_c = conversion_table.table_temperatures(scales[0])
    expanded = [two_digits(*each) for each in expanded_mk(result, floors, t90_c)]
    table = conversion_table.table(scales, t90_c, expanded)
    conversion_table.check_table(scales, sets, table)
    judged = _judged(result.conformity, points, stated, cmcs_mk) if result.conformity else ()
    start, end, change_mk = _rtpw(result)
    return Figures(
        points=tuple(stated),
        rtpw_start_ohm=start,
        rtpw_end_ohm=end,
        rtpw_change_mk=change_mk,
        sets=sets,
        table=table,
        budget=_budget(result, floors),
        cmc=floors,
        without_cmc=tuple(p.point for p, cmc in zip(points, cmcs_mk, strict=True) if not cmc),
        judged=judged,
        verdict=_overall({point.verdict for point in judged}) if result.conformity else None,
    )


def _point(
    result: Calibration, propagation: Propagation, point: PointResult, cmc: float
) -> PointFigures:
    if not (point.u_mk and point.u_ohm and point.k):
        raise CalrecError(
            f"The result at {point.point} has no uncertainty. Register a budget with the equipment "
            "that it was measured with."
        )
    big_u_mk, k_ohm = two_digits(point.k * point.u_mk, cmc), point.k
    w = big_u_w = None
    if point.w is not None and point.u_w:
        # u_w / u_mk is the slope that the result itself used.
        big_u_w = two_digits(point.k * point.u_w, cmc * point.u_w / point.u_mk)
        w = matching(point.w, big_u_w)
        # R has other sources than W, and so other degrees of freedom.
        of_ohm = propagation.combine(np.array([r == point.run for r in result.budget.runs], float))
        k_ohm = of_ohm.k if of_ohm else k_ohm
    big_u_ohm = two_digits(k_ohm * point.u_ohm, 1e-3 * cmc * point.slope_ohm_per_k)
    defined = point.point in FIXED_POINTS and FIXED_POINTS[point.point].t90_c == point.t90_c
    heating_mk, residual_mk = point.self_heating_mk, point.residual_mk
    return PointFigures(
        point=point.point,
        t90_c=f"{point.t90_c:.10g}" if defined else matching(point.t90_c, big_u_mk.scaleb(-3)),
        resistance_ohm=matching(point.resistance_ohm, big_u_ohm),
        expanded_u_ohm=f"{big_u_ohm:f}",
        k_ohm=f"{k_ohm:.2f}",
        w=w,
        expanded_u_w=None if big_u_w is None else f"{big_u_w:f}",
        expanded_u_mk=f"{big_u_mk:f}",
        k=f"{point.k:.2f}",
        at_cmc=point.k * point.u_mk < cmc,
        self_heating_mk=None if heating_mk is None else matching(heating_mk, big_u_mk),
        residual_mk=None if residual_mk is None else matching(residual_mk, big_u_mk),
    )


def _rtpw(result: Calibration) -> tuple[str | None, str | None, str | None]:
    start, end, water = result.rtpw_start_ohm, result.rtpw_end_ohm, result.water
    if start is None or end is None or water is None:
        return None, None, None
    valued = [run for run in result.runs if run.resistance_ohm is not None]
    since_anneal = valued[sum(anneal.runs_before for anneal in result.anneals) :]
    if sum(run.point == water.point for run in since_anneal) < 2:
        return None, None, None  # one value shows no stability
    last_digit = _last_digit_ohm(water)
    change_mk = 1e3 * (end - start) / water.slope_ohm_per_k
    return matching(start, last_digit), matching(end, last_digit), f"{change_mk:+z.2f}"


def state_rtpw(
    plan: Plan, result: Calibration, previous: PreviousRtpw | None
) -> RtpwFigures | None:
    """None where there is nothing to say beyond the results."""
    rtpw = found_and_left(result, plan.method, plan.job.working_current_ma, previous)
    wanted = result.anneals or (plan.method.issuing.as_found and rtpw.found_ohm)
    if not wanted or result.water is None:
        return None
    last_digit = _last_digit_ohm(result.water)
    return RtpwFigures(
        found_ohm=None if rtpw.found_ohm is None else matching(rtpw.found_ohm, last_digit),
        left_ohm=None if rtpw.left_ohm is None else matching(rtpw.left_ohm, last_digit),
        change_mk=None if rtpw.change_mk is None else f"{rtpw.change_mk:+z.2f}",
        previous=None if rtpw.shift_mk is None else previous,
        shift_mk=None if rtpw.shift_mk is None else f"{rtpw.shift_mk:+z.2f}",
    )


def _last_digit_ohm(water: PointResult) -> Decimal:
    """About 0.001 mK, since two values of Rtpw share most of their uncertainty."""
    return two_digits(2e-5 * water.slope_ohm_per_k)


def _budget(result: Calibration, floors: tuple[Floor, ...]) -> tuple[BudgetColumn, ...]:
    t90_c = telling_temperatures(result)
    cmcs = cmc_mk(floors, np.array(t90_c)).tolist()
    columns = []
    for t, total, cmc in zip(t90_c, uncertainty_mk(result, t90_c), cmcs, strict=True):
        last_digit = two_digits(total.u).scaleb(-1)
        columns.append(
            BudgetColumn(
                t90_c=f"{t:z.2f}",
                by_source_mk={name: matching(u, last_digit) for name, u in total.by_source.items()},
                u_mk=matching(total.u, last_digit),
                k=f"{total.k:.2f}",
                expanded_u_mk=f"{two_digits(total.k * total.u, cmc):f}",
                at_cmc=total.k * total.u < cmc,
            )
        )
    return tuple(columns)


def _judged(
    found: Conformity,
    points: Sequence[PointResult],
    stated: Sequence[PointFigures],
    cmcs_mk: Sequence[float],
) -> tuple[JudgedPoint, ...]:
    """The result's guard band is k × u. Where the CMC is wider, the verdict must allow for it."""
    judged = []
    for each in found.points:
        index = min(range(len(points)), key=lambda n: abs(points[n].t90_c - each.t90_c))
        cmc_k, verdict = 1e-3 * cmcs_mk[index], each.verdict
        if found.rule != "simple" and abs(abs(each.deviation_k) - each.tolerance_k) < cmc_k:
            verdict = "undecided"
        big_u_k = two_digits(each.expanded_u_k or 0.0, cmc_k)
        judged.append(
            JudgedPoint(
                point=stated[index].point,
                t90_c=stated[index].t90_c
                if each.t90_c == points[index].t90_c
                else matching(each.t90_c, big_u_k),
                deviation_k=matching(each.deviation_k, big_u_k),
                expanded_u_k=f"{big_u_k:f}",
                tolerance_k=matching(each.tolerance_k, big_u_k),
                verdict=verdict,
            )
        )
    return tuple(judged)


def _overall(verdicts: set[Verdict]) -> Verdict:
    if "does not conform" in verdicts:
        return "does not conform"
    return "conforms" if verdicts == {"conforms"} else "undecided"
