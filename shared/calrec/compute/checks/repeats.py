"""The check that visits to one point agree."""

import statistics

import numpy as np

from calrec.compute.calibration_result import Calibration, CalibrationFlag, PointResult
from calrec.compute.checks.results import verdict
from calrec.compute.fitting import Fitting
from calrec.compute.platinum import widening
from calrec.domain.method.calibration import Limit


def repeats(work: Fitting, result: Calibration) -> Calibration:
    """A point that already fails a prediction only warns here: one fault, one check to accept."""
    failing = {name for f in result.flags if f.status == "fail" for name in (f.from_point, f.to)}
    flags = (_flag(work, point) for point in result.points if point.visits)
    return result.with_flags(
        flag.model_copy(update={"status": "warn"})
        if flag.status == "fail" and flag.point in failing
        else flag
        for flag in flags
    )


def _flag(work: Fitting, point: PointResult) -> CalibrationFlag:
    limits = work.method.limits.of(work.facts.thermometer.kind)
    deviations_mk = [visit.deviation_mk for visit in point.visits]
    spread_mk = max(deviations_mk) - min(deviations_mk)
    check, limit = "repeats", limits.fit_residual
    message = f"{len(point.visits)} runs at {point.point} spread by {spread_mk:.2f} mK"
    if point.hysteresis_mk is not None:
        check = "hysteresis"
        limit = Limit(
            warn_mk=limits.rtpw_stability.warn_mk, fail_mk=limits.linear_prediction.fail_mk
        )
        message = f"{point.point} differs by {spread_mk:.2f} mK between {len(point.visits)} visits"
    factor = widening(np.array([point.t90_c]), work.method.limits).item()
    status, limit_mk = verdict(spread_mk, limit, factor)
    message += f" (limit {limit_mk:g} mK), which U includes."
    if status != "pass" and len(point.visits) > 2:
        middle_mk = statistics.median(deviations_mk)
        odd = max(point.visits, key=lambda visit: abs(visit.deviation_mk - middle_mk))
        message += f" Run {odd.run} is {odd.deviation_mk - middle_mk:+.2f} mK from their median."
    if status == "fail":
        message += " If a run is known to be faulty, void it with `calrec correct void`."
    return CalibrationFlag(
        check=check,
        status=status,
        message=message,
        point=point.point,
        runs=tuple(visit.run for visit in point.visits),
        value=spread_mk,
        limit=limit_mk,
    )
