"""Driving a bridge through its currents, each until it has settled."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calrec.bench import Run
from calrec.capture.driver import BadReply, BridgeDriver
from calrec.metrology.its90 import dwr_dt, wr
from calrec.metrology.plateau import Criteria, Unsettled, find_plateau

_JUDGE_EVERY = 10  # readings
_PAUSE_S = 0.1  # after a bad reply, which may have come at once


@dataclass(frozen=True)
class Stepping:
    currents_ma: Sequence[float]
    t90_c: float  # roughly: it turns ppm into mK
    criteria: Criteria
    readings: int  # in each plateau
    longest_s: float  # for a step
    resistor_temp_c: float | None = None


def check_plan(bridge: BridgeDriver, plan: Stepping, tell: Callable[[str], None]) -> None:
    """Before anything is sent or recorded."""
    for current_ma in plan.currents_ma if bridge.CURRENTS_MA else ():
        bridge.find_current(current_ma)
    if (needed_s := (plan.readings + 1) * bridge.conversion_s) > plan.longest_s:
        tell(
            f"Warning: {plan.readings} readings take {needed_s / 60:.3g} min at this pace, so no "
            "step can settle in time. Raise --minutes."
        )


def step_through(
    bridge: BridgeDriver, run: Run, plan: Stepping, tell: Callable[[str], None]
) -> int:
    """Returns how many replies were no readings."""
    bad, clock = 0, bridge.clock
    mk_per_unit = 1e3 * wr(plan.t90_c) / dwr_dt(plan.t90_c)
    for current_ma in plan.currents_ma:
        tell(f"Measuring at {current_ma:.4g} mA.")
        began_s = clock.monotonic_s()
        hours: list[float] = []
        values: list[float] = []
        while clock.monotonic_s() - began_s < plan.longest_s:
            try:
                value = bridge.measure(current_ma)
            except BadReply as why:
                bad += 1
                tell(f"Skipped a reading: {why}.")
                clock.sleep(_PAUSE_S)
                continue
            run.send(
                current_ma=current_ma,
                ratio=value if bridge.QUANTITY == "ratio" else None,
                resistance_ohm=value if bridge.QUANTITY == "resistance_ohm" else None,
                resistor_temp_c=plan.resistor_temp_c,
                time=clock.now(),
            )
            hours.append((clock.monotonic_s() - began_s) / 3600)
            values.append(value)
            if len(values) % _JUDGE_EVERY == 0 and len(values) >= plan.readings:
                value_mk = (np.array(values) / np.median(values) - 1) * mk_per_unit
                if _settled(np.array(hours), value_mk, plan):
                    tell(f"Settled after {len(values)} readings.")
                    break
        else:
            tell(f"Not settled after {plan.longest_s / 60:g} min; going on.")
    return bad


def _settled(hours: np.ndarray, value_mk: np.ndarray, plan: Stepping) -> bool:
    with contextlib.suppress(Unsettled):
        plateau = find_plateau(hours, value_mk, plan.criteria)
        return len(plateau.used) >= plan.readings and plateau.shown_steady(plan.criteria)
    return False
