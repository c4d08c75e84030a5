"""The checks that every method makes on a calibration's results."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal

import numpy as np

from calrec.compute.calibration_result import CalibrationFlag, PointResult
from calrec.compute.platinum import widening
from calrec.compute.points import Measured
from calrec.compute.scales import Residual
from calrec.domain.equipment import Thermometer
from calrec.domain.method.calibration import Limit, Limits
from calrec.metrology import quality
from calrec.metrology.subranges import Deviation

# Every pair of eight points. Of a longer comparison all pairs are checked and the worst are kept.
_MOST_PREDICTIONS = 28


def sprt_criteria(points: Sequence[PointResult]) -> Iterator[CalibrationFlag]:
    w = {
        point.point: quality.w_at_fixed_point(point.point, point.w, point.t90_c)
        for point in points
        if point.point in ("Ga", "Hg", "Ag") and point.w is not None
    }
    pure = quality.is_pure(w)
    if pure is None:
        message = "The purity of the platinum is not checked: there is no W at Ga or Hg."
        yield CalibrationFlag(check="sprt_criteria", status="warn", message=message)
    else:
        rules = {"Ga": f"least {quality.W_GALLIUM_MIN}", "Hg": f"most {quality.W_MERCURY_MAX}"}
        found = [f"W({p}) is {w[p]:.7f} (at {rule})" for p, rule in rules.items() if p in w]
        yield CalibrationFlag(
            check="sprt_criteria",
            status="pass" if pure else "fail",
            message=f"{' and '.join(found)}: {'' if pure else 'not '}pure enough for an SPRT.",
        )
    if "Ag" in w:
        yield CalibrationFlag(
            check="sprt_criteria",
            status="pass" if w["Ag"] >= quality.W_SILVER_MIN else "fail",
            message=f"W(Ag) is {w['Ag']:.7f} (at least {quality.W_SILVER_MIN} for an SPRT).",
            point="Ag",
            value=w["Ag"],
            limit=quality.W_SILVER_MIN,
        )


def rtpw_stability(
    waters: Sequence[Measured], current_ma: float, limit: Limit
) -> Iterator[CalibrationFlag]:
    values = [(ohm, run.id) for run in waters if (ohm := run.at(current_ma)) is not None]
    if len(values) > 1:
        (low, lowest), (high, highest) = min(values), max(values)
        spread_mk = 1e3 * (high - low) / waters[-1].slope_ohm_per_k
        status, limit_mk = verdict(spread_mk, limit)
        yield CalibrationFlag(
            check="rtpw_stability",
            status=status,
            message=f"Rtpw spreads by {spread_mk:.2f} mK over {len(values)} water runs "
            f"(limit {limit_mk:g} mK).",
            runs=(lowest, highest),
            value=spread_mk,
            limit=limit_mk,
        )
    if left_out := tuple(run.id for run in waters if run.at(current_ma) is None):
        yield CalibrationFlag(
            check="rtpw_stability",
            status="warn",
            message=f"Rtpw stability leaves out {', '.join(left_out)}, which cannot be brought "
            f"to {current_ma:g} mA.",
            runs=left_out,
        )


def linear_prediction(
    points: Sequence[PointResult], thermometer: Thermometer, limits: Limits
) -> list[CalibrationFlag]:
    warm = [point for point in points if point.t90_c > 0 and point.w is not None]
    pairs = [(hot, cold) for cold, hot in combinations(warm, 2) if hot.point != cold.point]
    if not pairs:
        return []
    hot_c, w_hot, cold_c, w_cold = np.array([(h.t90_c, h.w, c.t90_c, c.w) for h, c in pairs]).T
    residuals_mk = quality.linear_prediction_mk(hot_c, w_hot, cold_c, w_cold).tolist()
    factors = widening(hot_c, limits)
    of_kind = limits.of(thermometer.kind).linear_prediction
    of_model = limits.models.get(thermometer.model or "", {})
    flags, severity = [], []
    for (hot, cold), residual_mk, factor in zip(pairs, residuals_mk, factors, strict=True):
        own = of_model.get(f"{hot.point}>{cold.point}")
        excess_mk, limit = (residual_mk - own.mean_mk, own) if own else (residual_mk, of_kind)
        status, limit_mk = verdict(excess_mk, limit, 1 if own else factor)
        usual = f" about the model's {own.mean_mk:+g} mK" if own else ""
        severity.append(abs(excess_mk) / limit.fail_mk / (1 if own else factor))
        flags.append(
            CalibrationFlag(
                check="linear_prediction",
                status=status,
                message=f"{hot.point} predicts {cold.point} with a residual of "
                f"{residual_mk:+.2f} mK (limit {limit_mk:g} mK{usual}).",
                limit=limit_mk,
                from_point=hot.point,
                to=cold.point,
                residual_mk=residual_mk,
            )
        )
    # Points that were visited more than once are reported by their worst visits.
    worst: dict[tuple[str | None, str | None], int] = {}
    for index in np.argsort(-np.array(severity), kind="stable").tolist():
        worst.setdefault((flags[index].from_point, flags[index].to), index)
    kept = sorted(list(worst.values())[:_MOST_PREDICTIONS])
    return [flags[index] for index in kept] + _measure_again(flags)


def _measure_again(predictions: Sequence[CalibrationFlag]) -> list[CalibrationFlag]:
    """A single wrong point takes part in every pair that fails."""
    failed = [{flag.from_point, flag.to} for flag in predictions if flag.status == "fail"]
    if not failed:
        return []
    warned = [{flag.from_point, flag.to} for flag in predictions if flag.status == "warn"]
    common = set.intersection(*failed)
    suspects = sorted(filter(None, common.intersection(*warned) or common))
    if len(suspects) == 1:
        message = f"Measure {suspects[0]} again, with its water run: the other points agree."
    elif suspects:
        message = f"The data cannot tell which of {' and '.join(suspects)} is wrong. Measure both."
    else:
        message = "No single point explains the residuals. Check the thermometer and the bench."
    point = suspects[0] if len(suspects) == 1 else None
    return [CalibrationFlag(check="measure_again", status="warn", message=message, point=point)]


def fit_residuals(residuals: Sequence[Residual], limit: Limit) -> Iterator[CalibrationFlag]:
    for residual in residuals:
        if residual.redundant:
            equation = residual.equation
            status, limit_mk = verdict(residual.mk, limit)
            yield CalibrationFlag(
                check="fit_residual",
                status=status,
                message=f"{residual.point} reads {residual.mk:+.2f} mK by {equation.label} "
                f"(limit {limit_mk:g} mK).",
                point=residual.point,
                subrange=equation.number if isinstance(equation, Deviation) else None,
                limit=limit_mk,
                residual_mk=residual.mk,
            )


def verdict(
    mk: float, limit: Limit, factor: float = 1.0
) -> tuple[Literal["pass", "warn", "fail"], float]:
    fail_mk = round(float(factor * limit.fail_mk), 6)
    warn_mk = min(round(float(factor * limit.warn_mk), 6), fail_mk)
    if abs(mk) > fail_mk:
        return "fail", fail_mk
    return "warn" if abs(mk) > warn_mk else "pass", warn_mk
