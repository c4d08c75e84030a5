"""A run's elapsed time, safe from a bench clock that jumps.

A jump forward inside a step would make a steep drift look gentle, and any jump would upset the
cancelling of drift between steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calrec.metrology.numerics import extremes

US_PER_H = 3.6e9
_JUMP_PERIODS = 5  # a longer interval between two readings is a jump
_LONGEST_PAUSE_H = 0.45  # at a change of current; time zones differ by half an hour or more


@dataclass(frozen=True)
class Clock:
    hours: list[NDArray[np.float64]]  # for each step, since the run's first reading
    jumps: int


def steady_clock(
    time_us: NDArray[np.int64], index: NDArray[np.int64], bounds: Sequence[tuple[int, int]]
) -> Clock:
    """Logged times where they advance evenly; elsewhere, reading numbers at the step's own pace."""
    logged = (time_us - time_us[0]) / US_PER_H
    intervals = logged[1:] - logged[:-1]
    hours: list[NDArray[np.float64]] = []
    jumps, period = 0, 0.0
    for start, stop in bounds:
        begins = 0.0
        if start:
            pause = float(intervals[start - 1])
            expected = period * int(index[start] - index[start - 1])
            if not 0 <= pause <= max(_LONGEST_PAUSE_H, _JUMP_PERIODS * expected):
                pause, jumps = expected, jumps + 1
            begins = float(hours[-1][-1]) + pause

        elapsed, within = logged[start:stop] - logged[start], intervals[start : stop - 1]
        if len(within):
            period = float(elapsed[-1]) / len(within)
            shortest, longest = extremes(within)
            if not 0 < shortest <= longest <= _JUMP_PERIODS * period:
                numbers = index[start:stop] - index[start]
                period, inside = _period(within, np.diff(numbers))
                elapsed, jumps = numbers * period, jumps + inside
        hours.append(begins + elapsed)
    return Clock(hours, jumps)


def _period(intervals: NDArray[np.float64], readings: NDArray[np.int64]) -> tuple[float, int]:
    """Hours a reading, and the number of jumps. Coarse time stamps repeat, which is no jump."""
    each = intervals / readings
    ticks = each[each > 0]
    tick = float(np.sort(ticks)[(len(ticks) - 1) // 2]) if len(ticks) else 0.0
    even = (each >= 0) & (each <= _JUMP_PERIODS * tick)
    period = float(intervals[even].sum()) / max(int(readings[even].sum()), 1)
    return period, len(even) - int(np.count_nonzero(even))
