"""Rtpw as the thermometer was found and as it was left, from a stored result."""

import datetime as dt
from typing import NamedTuple

from calrec.base.model import Frozen
from calrec.compute.calibration_result import Calibration, RunResult
from calrec.compute.points import WATER, same_current
from calrec.domain.method import Method


class PreviousRtpw(Frozen):
    certificate: str
    date: dt.date
    rtpw_ohm: float
    current_ma: float


class FoundAndLeft(NamedTuple):
    """The resistances are for the result's current."""

    found_ohm: float | None
    left_ohm: float | None
    change_mk: float | None  # as left minus as found
    shift_mk: float | None  # as found minus the previous Rtpw, at that one's current


def found_run(result: Calibration) -> RunResult | None:
    """The water run before which nothing was done to the thermometer."""
    if result.anneals and not result.anneals[0].runs_before:
        return None
    for run in result.runs:
        if run.point != WATER and run.role != "voided":
            return None
        if run.resistance_ohm is not None:
            return run if same_current(run.current_ma or 0.0, result.current_ma) else None
    return None


def found_and_left(
    result: Calibration, method: Method, working_ma: float, previous: PreviousRtpw | None
) -> FoundAndLeft:
    run, water = found_run(result), result.water
    points = [each.point for each in result.runs if each.resistance_ohm is not None]
    left_ohm = None
    if points[-1:] == [WATER]:
        left_ohm = result.rtpw_end_ohm if method.water.rtpw == "mean" else result.rtpw_ohm
    if run is None or run.resistance_ohm is None or water is None:
        return FoundAndLeft(run.resistance_ohm if run else None, left_ohm, None, None)
    found_ohm, mk_per_ohm = run.resistance_ohm, 1e3 / water.slope_ohm_per_k
    shift_mk = None
    if previous and same_current(previous.current_ma, result.current_ma):
        shift_mk = (found_ohm - previous.rtpw_ohm) * mk_per_ohm
    elif previous and run.self_heating_mk is not None:
        share = (previous.current_ma**2 - result.current_ma**2) / working_ma**2
        shift_mk = (found_ohm - previous.rtpw_ohm) * mk_per_ohm + share * run.self_heating_mk
    change_mk = None if left_ohm is None else (left_ohm - found_ohm) * mk_per_ohm
    return FoundAndLeft(found_ohm, left_ohm, change_mk, shift_mk)
