"""A run's elapsed time, safe from a bench clock that jumps.

A jump forward inside a step would make a steep drift look gentle, and any jump would upset the
cancelling of drift between steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calrec.metrology.numerics import extremes

US_PER_H = 3.6e9
_JUMP_PERIODS = 5  # a longer interval between two readings is a jump
_LONGEST_PAUSE_H = 0.45  # at a change of current; time zones differ by half an hour or more


class Clock(NamedTuple):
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
    shortest, longest = extremes(intervals) if len(intervals) else (0.0, 0.0)
    for start, stop in bounds:
        begins = 0.0
        if start:
            pause = intervals.item(start - 1)
            expected = period * (index.item(start) - index.item(start - 1))
            if not 0 <= pause <= max(_LONGEST_PAUSE_H, _JUMP_PERIODS * expected):
                pause, jumps = expected, jumps + 1
            begins = hours[-1].item(-1) + pause

        elapsed, within = logged[start:stop] - logged.item(start), intervals[start : stop - 1]
        if len(within):
            period = elapsed.item(-1) / len(within)
            # If even the whole run's intervals would pass, this step's need no look.
            if not (_even(shortest, longest, period) or _even(*extremes(within), period)):
                numbers = index[start:stop] - index[start]
                period, inside = _period(within, np.diff(numbers))
                elapsed, jumps = numbers * period, jumps + inside
        hours.append(begins + elapsed)
    return Clock(hours, jumps)


def _even(shortest: float, longest: float, period: float) -> bool:
    return 0 < shortest <= longest <= _JUMP_PERIODS * period


def _period(intervals: NDArray[np.float64], readings: NDArray[np.int64]) -> tuple[float, int]:
    """Hours a reading, and the number of jumps. Coarse time stamps repeat, which is no jump."""
    each = intervals / readings
    ticks = each[each > 0]
    tick = float(np.sort(ticks)[(len(ticks) - 1) // 2]) if len(ticks) else 0.0
    even = (each >= 0) & (each <= _JUMP_PERIODS * tick)
    period = float(intervals[even].sum()) / max(int(readings[even].sum()), 1)
    return period, len(even) - int(np.count_nonzero(even))
