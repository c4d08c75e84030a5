"""Driving a bridge through its currents, each until it has settled."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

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


def step_through(
    bridge: BridgeDriver,
    run: Run,
    plan: Stepping,
    tell: Callable[[str], None],
    now: Callable[[], datetime] = lambda: datetime.now(UTC),
) -> int:
    """Returns how many replies were no readings."""
    bad = 0
    mk_per_unit = 1e3 * wr(plan.t90_c) / dwr_dt(plan.t90_c)
    for current_ma in plan.currents_ma:
        tell(f"Measuring at {current_ma:.4g} mA.")
        began = now()
        hours: list[float] = []
        ratios: list[float] = []
        while (now() - began).total_seconds() < plan.longest_s:
            try:
                ratio = bridge.read(current_ma)
            except BadReply as why:
                bad += 1
                tell(f"Skipped a reading: {why}.")
                time.sleep(_PAUSE_S)
                continue
            taken = now()
            run.send(
                current_ma=current_ma, ratio=ratio, resistor_temp_c=plan.resistor_temp_c, time=taken
            )
            hours.append((taken - began).total_seconds() / 3600)
            ratios.append(ratio)
            if len(ratios) % _JUDGE_EVERY == 0 and len(ratios) >= plan.readings:
                value_mk = (np.array(ratios) / np.median(ratios) - 1) * mk_per_unit
                if _settled(np.array(hours), value_mk, plan):
                    tell(f"Settled after {len(ratios)} readings.")
                    break
        else:
            tell(f"Not settled after {plan.longest_s / 60:g} min; going on.")
    return bad


def _settled(hours: np.ndarray, value_mk: np.ndarray, plan: Stepping) -> bool:
    with contextlib.suppress(Unsettled):
        plateau = find_plateau(hours, value_mk, plan.criteria)
        return len(plateau.used) >= plan.readings and plateau.shown_steady(plan.criteria)
    return False
