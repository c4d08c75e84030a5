"""A calibration's results at its points, and at each visit to one."""

from calrec.compute.budget import Combined, Propagation
from calrec.compute.calibration_result import (
    PointResult,
    Visit,
)
from calrec.compute.fitting import Fitting
from calrec.compute.pairing import PairedPoint, Pairing
from calrec.compute.points import WATER
from calrec.compute.scales import FittedScale
from calrec.metrology.its90 import WATER_C
from calrec.metrology.numerics import Floats


def point_and_visits(
    point: PairedPoint, work: Fitting, fitted: FittedScale
) -> tuple[PointResult, list[PointResult]]:
    """The point's result, and that of each of its visits as if it were the only one."""
    result = _point(point, work, fitted)
    if len(point.visits) == 1:
        return result, [result]
    each = [_point(visit, work, fitted) for visit in point.each_visit()]
    deviations_mk = work.pairing.deviations_mk(point, work.ohm)
    visits = tuple(
        Visit(
            run=one.run,
            water_run=one.water_run,
            t90_c=one.t90_c,
            resistance_ohm=one.resistance_ohm,
            w=one.w,
            deviation_mk=mk,
        )
        for one, mk in zip(each, deviations_mk, strict=True)
    )
    spread_mk = max(deviations_mk) - min(deviations_mk) if point.hysteretic else None
    return result.model_copy(update={"visits": visits, "hysteresis_mk": spread_mk}), each


def water_visits(water: PointResult, work: Fitting) -> list[PointResult]:
    """What is judged for conformity at the water point."""
    if work.method.fit.repeats == "latest":
        return [water]
    return [
        water.model_copy(update={"run": run.id, "resistance_ohm": ohm})
        for run in work.pairing.waters
        if (ohm := run.at(work.current_ma)) is not None
    ]


def _point(point: PairedPoint, work: Fitting, fitted: FittedScale) -> PointResult:
    pairing, ohm, propagation = work.pairing, work.ohm, work.fitter.propagation
    run, own = point.run, pairing.mean_of(point.runs)
    hysteresis_mk = pairing.u_hysteresis_mk(point, ohm)

    def combined(sensitivity: Floats, mk_per_unit: float) -> Combined | None:
        further = [("hysteresis", hysteresis_mk / mk_per_unit, None)] if hysteresis_mk else []
        return propagation.combine(sensitivity, further)

    w = of_w = None
    mk_per_unit = 1e3 / run.slope_ohm_per_k
    stated = of_ohm = combined(own, mk_per_unit)
    if point.waters:
        w, sensitivity = pairing.w(point, ohm)
        mk_per_unit *= float(pairing.mean_of(point.waters) @ ohm)
        stated = of_w = combined(sensitivity, mk_per_unit)
    return PointResult(
        point=run.point,
        run=run.id,
        water_run=point.waters[-1].id if point.waters else None,
        earlier_water_run=point.waters[0].id if len(point.waters) > 1 else None,
        t90_c=point.t90_c,
        resistance_ohm=float(own @ ohm),
        slope_ohm_per_k=run.slope_ohm_per_k,
        w=w,
        u_ohm=of_ohm.u if of_ohm else None,
        u_w=of_w.u if of_w else None,
        u_mk=stated.u * mk_per_unit if stated else None,
        k=stated.k if stated else None,
        dof=stated.dof if stated else None,
        self_heating_mk=run.self_heating_mk(work.facts.working_current_ma),
        residual_mk=_residual_mk(run.point, fitted),
    )


def _residual_mk(point: str, fitted: FittedScale) -> float | None:
    """By the equation that takes precedence there."""
    by_label = {r.equation.label: r.mk for r in fitted.residuals if r.point == point}
    equations = fitted.scale.equations if fitted.scale else ()
    return next((by_label[e.label] for e in equations if e.label in by_label), None)


def water_result(
    pairing: Pairing, ohm: Floats, propagation: Propagation, working_ma: float
) -> PointResult | None:
    if not pairing.rtpw:
        return None
    last, mean = pairing.rtpw[-1], pairing.mean_of(pairing.rtpw)
    combined = propagation.combine(mean)
    rises_mk = [mk for run in pairing.rtpw if (mk := run.self_heating_mk(working_ma)) is not None]
    return PointResult(
        point=WATER,
        run=last.id,
        t90_c=WATER_C,
        resistance_ohm=float(mean @ ohm),
        slope_ohm_per_k=last.slope_ohm_per_k,
        w=1.0,
        u_ohm=combined.u if combined else None,
        u_mk=1e3 * combined.u / last.slope_ohm_per_k if combined else None,
        k=combined.k if combined else None,
        dof=combined.dof if combined else None,
        self_heating_mk=sum(rises_mk) / len(rises_mk) if rises_mk else None,
    )
