"""From runs' zero-power resistances to a calibration with its covariance."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from calrec.compute.budget import Budget, Propagation
from calrec.compute.calibration_result import (
    Calibration,
    CalibrationFlag,
    PointResult,
    Role,
    RunResult,
)
from calrec.compute.checks import added
from calrec.compute.checks import results as result_checks
from calrec.compute.checks import runs as run_checks
from calrec.compute.conformity import conformity, conformity_flags
from calrec.compute.facts import CalibrationFacts
from calrec.compute.fitting import fitting
from calrec.compute.pairing import PairedPoint, Pairing
from calrec.compute.points import WATER, Measured, Unusable, same_current
from calrec.compute.run_results import ZeroPower
from calrec.compute.scales import FittedScale, ScaleFitter
from calrec.domain.method import Method
from calrec.metrology.its90 import WATER_C
from calrec.metrology.numerics import Floats
from calrec.metrology.scale import Scale


def calibrate(
    facts: CalibrationFacts, zero_powers: Mapping[str, ZeroPower], method: Method
) -> Calibration:
    """`zero_powers` is by run id and lacks open runs. What is missing is said in `gaps`."""
    try:
        with np.errstate(all="ignore"):
            return _calibrate(facts, zero_powers, method)
    except (ArithmeticError, ValueError) as error:
        # Absurd but valid input, such as an uncertainty of 1e200, overflows. The stored models
        # refuse what is not finite, and a worker must not stall on that.
        return Calibration(
            gaps=(
                f"The calibration cannot be computed ({type(error).__name__}). Check its runs "
                "and equipment for a value of an impossible size.",
            )
        )


def _calibrate(
    facts: CalibrationFacts, zero_powers: Mapping[str, ZeroPower], method: Method
) -> Calibration:
    work = fitting(facts, zero_powers, method)
    _, _, measured, unusable, pairing, current_ma, ohm, budget, fitter = work
    working_ma = facts.working_current_ma
    fitted = fitter.fit(ohm, current_ma)
    points = tuple(
        _point(point, pairing, ohm, fitter.propagation, fitted, working_ma)
        for point in pairing.points
    )
    water = _water(pairing, ohm, fitter.propagation, working_ma)

    own_row = [water] if water and facts.equation == "its90" else []
    verdict = conformity(facts, [*own_row, *points], method.conformity)
    limits = method.limits.of(facts.thermometer.kind)
    judge_purity = facts.thermometer.kind == "sprt" and any(point.w for point in points)
    flags = (
        *(result_checks.sprt_criteria(points) if judge_purity else ()),
        *result_checks.rtpw_stability(pairing.waters, current_ma, limits.rtpw_stability),
        *result_checks.linear_prediction(points, facts.thermometer, method.limits),
        *result_checks.fit_residuals(fitted.residuals, limits.fit_residual),
        *conformity_flags(verdict),
        *run_checks.current(pairing, current_ma),
        *run_checks.without_value(unusable, measured),
        *run_checks.carried_up(pairing),
        *_budget_flags(budget),
    )
    gaps = (
        *(() if measured else ("No run has a value yet.",)),
        *pairing.gaps,
        *fitted.gaps,
        *(
            f"The correlations stated for {source} contradict each other or cannot all hold (the "
            "matrix is not positive semi-definite). Correct them and register them again."
            for source in budget.impossible
        ),
    )
    result = Calibration(
        rtpw_ohm=water.resistance_ohm if water else None,
        u_rtpw_ohm=water.u_ohm if water else None,
        rtpw_start_ohm=pairing.waters[0].at(current_ma) if water else None,
        rtpw_end_ohm=pairing.waters[-1].at(current_ma) if water else None,
        current_ma=current_ma,
        water=water,
        points=points,
        scale=fitted.scale,
        working_scale=_working_scale(fitter, pairing, fitted.scale, working_ma),
        runs=_runs(measured, unusable, pairing, current_ma, working_ma),
        flags=flags,
        gaps=gaps,
        conformity=verdict,
        budget=budget.model_copy(update={"sensitivities": _sensitivities(pairing, ohm, fitted)}),
    )
    return added.checked(work, result)


def _working_scale(
    fitter: ScaleFitter, pairing: Pairing, scale: Scale | None, working_ma: float
) -> Scale | None:
    ohm = pairing.resistances(working_ma)
    if scale is None or ohm is None:
        return None
    if same_current(scale.current_ma, working_ma):
        return scale
    return fitter.fit(ohm, working_ma).scale if (ohm > 0).all() else None


def _point(
    point: PairedPoint,
    pairing: Pairing,
    ohm: Floats,
    propagation: Propagation,
    fitted: FittedScale,
    working_ma: float,
) -> PointResult:
    run, own = point.run, pairing.mean_of([point.run])
    w = of_w = None
    stated = of_ohm = propagation.combine(own)
    mk_per_unit = 1e3 / run.slope_ohm_per_k
    if point.waters:
        w, sensitivity = pairing.w(point, ohm)
        stated = of_w = propagation.combine(sensitivity)
        mk_per_unit *= float(pairing.mean_of(point.waters) @ ohm)
    return PointResult(
        point=run.point,
        run=run.id,
        water_run=point.waters[-1].id if point.waters else None,
        earlier_water_run=point.waters[0].id if len(point.waters) > 1 else None,
        t90_c=run.t90_c,
        resistance_ohm=float(own @ ohm),
        slope_ohm_per_k=run.slope_ohm_per_k,
        w=w,
        u_ohm=of_ohm.u if of_ohm else None,
        u_w=of_w.u if of_w else None,
        u_mk=stated.u * mk_per_unit if stated else None,
        k=stated.k if stated else None,
        dof=stated.dof if stated else None,
        self_heating_mk=run.self_heating_mk(working_ma),
        residual_mk=_residual_mk(run.point, fitted),
    )


def _residual_mk(point: str, fitted: FittedScale) -> float | None:
    """By the equation that takes precedence there."""
    by_label = {r.equation.label: r.mk for r in fitted.residuals if r.point == point}
    equations = fitted.scale.equations if fitted.scale else ()
    return next((by_label[e.label] for e in equations if e.label in by_label), None)


def _water(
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


def _runs(
    measured: Sequence[Measured],
    unusable: Sequence[Unusable],
    pairing: Pairing,
    current_ma: float,
    working_ma: float,
) -> tuple[RunResult, ...]:
    counted = {run.order for run in pairing.counted}
    results = {
        run.order: RunResult(
            run=run.facts.id,
            cell=run.facts.cell.id,
            point=run.point,
            role=run.role,
            reason=run.reason,
        )
        for run in unusable
    }
    for run in measured:
        role: Role = "counted" if run.order in counted else "superseded"
        if role != "counted" and run.point == WATER:
            role = "as received" if run is measured[0] else "stability"
        ohm = run.at(current_ma)
        results[run.order] = RunResult(
            run=run.id,
            cell=run.facts.cell.id,
            point=run.point,
            role=role,
            t90_c=run.t90_c,
            resistance_ohm=run.resistance_ohm if ohm is None else ohm,
            current_ma=run.current_ma if ohm is None else current_ma,
            head_correction_mk=round(run.head_correction_mk, 9),
            offset_correction_mk=run.offset_correction_mk,
            reduction_mk=run.reduction_mk,
            self_heating_mk=run.self_heating_mk(working_ma),
        )
    return tuple(results[order] for order in sorted(results))


def _budget_flags(budget: Budget) -> Iterator[CalibrationFlag]:
    if budget.unsized_runs:
        yield CalibrationFlag(
            check="uncertainty_budget",
            status="warn",
            message=f"No source of uncertainty has a size in {len(budget.unsized_runs)} of the "
            "counted runs, so results that rest on them have none. Register a budget with the "
            "equipment.",
            runs=budget.unsized_runs,
        )


def _sensitivities(
    pairing: Pairing, ohm: Floats, fitted: FittedScale
) -> dict[str, tuple[float, ...]]:
    rows = {"rtpw_ohm": pairing.mean_of(pairing.rtpw)} if pairing.rtpw else {}
    rows |= {f"W({p.run.point})": pairing.w(p, ohm)[1] for p in pairing.points if p.waters}
    return {name: tuple(row.tolist()) for name, row in (rows | fitted.sensitivities).items()}
