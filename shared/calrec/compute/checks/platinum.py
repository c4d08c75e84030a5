"""The checks that the results are those of a platinum thermometer."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from calrec.compute.calibration_result import Calibration, CalibrationFlag, PointResult
from calrec.compute.checks.results import verdict
from calrec.compute.fitting import Fitting
from calrec.compute.platinum import Ratio, beyond_platinum_mk, in_cold_range, prediction_mk
from calrec.domain.method.calibration import Limit
from calrec.metrology import cvd
from calrec.metrology.cvd import CallendarVanDusen
from calrec.metrology.iec60751 import nominal_curve
from calrec.metrology.its90 import dwr_dt
from calrec.metrology.scale import Scale, is_platinum
from calrec.metrology.subranges import SUBRANGES, Deviation

_MOST_FLAGS = 10
_SIGMA = 3.0  # A value must be beyond a limit by so many standard uncertainties.


def platinum(work: Fitting, result: Calibration) -> Calibration:
    flags = list(_deviations(work, result))
    if scale := result.scale:
        flags += _coefficients(work, scale)
    return result.with_flags(flags)


def _allowance_mk(work: Fitting, point: PointResult) -> float:
    """From how well it was measured. What is added for disagreeing must not excuse it."""
    return _SIGMA * work.as_measured[point.run].u_mk


def _ratios(point: PointResult) -> list[Ratio]:
    return [Ratio(each.t90_c, each.w) for each in point.visits or (point,) if each.w is not None]


def _deviations(work: Fitting, result: Calibration) -> Iterator[CalibrationFlag]:
    thermometer, method = work.facts.thermometer, work.method
    judged = [point for point in result.points if point.w is not None]
    failed = False
    for point in judged:
        beyond_mk = max(
            (beyond_platinum_mk(r, thermometer, method) for r in _ratios(point)), key=abs
        )
        limit_mk = method.limits.of(thermometer.kind).fit_residual.warn_mk + _allowance_mk(
            work, point
        )
        if abs(beyond_mk) > limit_mk:
            failed = True
            yield CalibrationFlag(
                check="platinum",
                status="fail",
                message=f"W({point.point}) is {point.w:.7f}, which is {abs(beyond_mk):.3g} mK "
                f"{'warmer' if beyond_mk > 0 else 'colder'} than any thermometer of the kind "
                f"{thermometer.kind} reads there. Check that it was on its plateau, and its water run.",
                point=point.point,
                value=point.w,
                residual_mk=beyond_mk,
            )
    if judged and not failed:
        yield CalibrationFlag(
            check="platinum", status="pass", message="Every W is one that platinum has."
        )


def _coefficients(work: Fitting, scale: Scale) -> Iterator[CalibrationFlag]:
    faults = list(_cvd_faults(work, scale, scale.cvd)) if scale.cvd else []
    for fault in faults:
        message = f"{fault} Check the probe, for moisture or a faulty lead, and the temperatures."
        yield CalibrationFlag(check="coefficients", status="fail", message=message)
    for equation in scale.equations if not faults else ():
        whole = SUBRANGES[equation.number] if isinstance(equation, Deviation) else None
        low, high = (whole.min_c, whole.max_c) if whole else (0.0, cvd.MAX_C)
        if "C" in equation.coefficients:
            low = cvd.MIN_C
        if not is_platinum(equation.model_copy(update={"min_c": low, "max_c": high})):
            yield CalibrationFlag(
                check="coefficients",
                status="warn",
                message=f"The range is too narrow to fix the coefficients of {equation.label}. They "
                f"hold from {equation.min_c:.5g} to {equation.max_c:.5g} °C, and are not those of "
                "platinum outside it.",
            )


def _cvd_faults(work: Fitting, scale: Scale, equation: CallendarVanDusen) -> Iterator[str]:
    """Judged against the budget alone: a poor fit must not excuse its own coefficients."""
    bounds, kind = work.method.platinum, work.facts.thermometer.kind
    u = dict.fromkeys("ABC", 0.0)
    if covariance := scale.covariance:
        u |= {name: math.sqrt(covariance.matrix[n][n]) for n, name in enumerate(covariance.names)}
    # An error of the least size that the limits care about bends a narrow range a long way.
    half_span_k = (equation.max_c - equation.min_c) / 2
    pure = dwr_dt(0.0)
    slack_b = 1e-3 * work.method.limits.of(kind).fit_residual.warn_mk / 5 * pure / half_span_k**2
    reach_k = abs(equation.min_c + equation.max_c) + half_span_k
    slack_a = 0.003 * pure + slack_b * reach_k
    allowed = {
        "A": (pure * (1 + bounds.of(kind).least_deviation) - slack_a, pure + slack_a),
        "B": (bounds.least_b - slack_b, bounds.most_b + slack_b),
    }
    if "C" in equation.coefficients:
        limit_mk = work.method.limits.of(kind).linear_prediction.fail_mk
        slack_c = 1e-3 * limit_mk * pure / cvd.terms(np.array([equation.min_c]))["C"].item() + 1e-11
        nominal = nominal_curve(1).coefficients["C"]
        allowed["C"] = (nominal - slack_c, nominal + slack_c)
    for name, (low, high) in allowed.items():
        if (
            not low - _SIGMA * u[name]
            <= (value := equation.coefficients[name])
            <= high + _SIGMA * u[name]
        ):
            yield f"{name} is {value:.4g}, which no platinum has: it lies from {low:.3g} to {high:.3g}."


def cold_prediction(work: Fitting, result: Calibration) -> Calibration:
    """Ainsworth's linear prediction, on the other side of the water point and across it."""
    limits = work.method.limits.of(work.facts.thermometer.kind).linear_prediction
    flags = []
    for one, other in combinations([point for point in result.points if point.w is not None], 2):
        pairs = [(a, b) for a in _ratios(one) for b in _ratios(other) if in_cold_range(a, b)]
        if not pairs:
            continue
        residual_mk, excused_mk = max(
            (prediction_mk(*pair) for pair in pairs), key=lambda r: abs(r[0])
        )
        near, far = sorted((one, other), key=lambda point: abs((point.w or 1) - 1))
        excused_mk = round(excused_mk + _allowance_mk(work, near), 1)
        limit = Limit(warn_mk=limits.warn_mk + excused_mk, fail_mk=limits.fail_mk + excused_mk)
        status, limit_mk = verdict(residual_mk, limit)
        flags.append(
            CalibrationFlag(
                check="cold_prediction",
                status=status,
                message=f"{far.point} predicts {near.point} with a residual of {residual_mk:+.2f} mK "
                f"(limit {limit_mk:g} mK).",
                limit=limit_mk,
                from_point=far.point,
                to=near.point,
                residual_mk=residual_mk,
            )
        )
    return result.with_flags(
        sorted(flags, key=lambda flag: -abs(flag.residual_mk or 0))[:_MOST_FLAGS]
    )
