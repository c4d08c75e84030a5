"""Noticing that the rows taken for one probe are those of several in turn."""

import numpy as np

from calrec.base.readings import Readings
from calrec.metrology.numerics import Floats

_MOST_PROBES = 12
_LEAST_K = 0.001  # Probes that agree better than this do no harm.
_NEW_SET_POINT_K = 3.0


def probes_in_turn(readings: Readings) -> int:
    """How many thermometers these readings go round: 1, unless they repeat a pattern of steps.

    One probe's readings change by noise, or alike from each to the next. Two probes differ by the
    same amount in every round, and at every set point.
    """
    value = np.fmax(readings["ratio"], readings["resistance_ohm"])
    reference = np.fmax(readings["reference_ratio"], readings["reference_ohm"])
    stated_k = readings["temperature_c"] + 273.15
    with np.errstate(all="ignore"):
        # Near enough, a platinum resistance is proportional to the temperature less 22 K.
        bath = np.log(np.where(stated_k == stated_k, stated_k - 22, reference))
        changes_k = 250 * np.diff(np.log(value))
        comparable = (np.abs(changes_k) < _NEW_SET_POINT_K) & (np.diff(readings["current_ma"]) == 0)
        bath_k = 250 * np.nan_to_num(np.diff(bath))
    changes_k = np.where(comparable, changes_k - bath_k, np.nan)
    least_k = _LEAST_K + 0.3 * np.abs(bath_k[comparable]).max(initial=0)
    return next((n for n in range(2, _MOST_PROBES + 1) if _repeats(changes_k, n, least_k)), 1)


def _repeats(changes_k: Floats, period: int, least_k: float) -> bool:
    usual, scatter = [], []
    for phase in range(period):
        own = changes_k[phase::period]
        if len(own := own[own == own]) > 1:
            usual.append(middle := float(np.median(own)))
            # Few rounds may agree by chance, so they must agree the better.
            scatter.append(float(np.abs(own - middle).mean()) * (5 + 100 / len(own) ** 2))
    if len(usual) < period - 1:
        return False
    # With one round to a set point, the step back to the first probe is never seen.
    steps_k = usual if len(usual) == period else [*usual, -sum(usual)]
    return max(steps_k) - min(steps_k) > 2 * max(least_k, *scatter)
