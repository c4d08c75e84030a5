"""The recorder's clock: it dates every event, never goes back, and is doubted when it jumps."""

import datetime as dt
import threading
import time

from calrec.base.errors import CalrecError
from calrec.record.events.envelope import iso_time

DAY_US = 86_400_000_000
BEHIND_US = DAY_US // 24  # The clock may be set back this far; time then stands still meanwhile.
# A mistyped year is the usual fault, and few labs record nothing for so long.
MAX_IDLE_DAYS = 300


class Clock:
    """While the machine's clock is doubted, time goes on from the last moment that was not."""

    def __init__(self, last_us: int | None, max_idle_days: int | None = None) -> None:
        self._limit_us = (max_idle_days or MAX_IDLE_DAYS) * DAY_US
        self._trusted = last_us or _machine_us(), _elapsed_us()
        self._latest_us = self._trusted[0]
        self.challenge: str | None = None  # why the machine's clock is doubted
        self._lock = threading.Lock()

    def read_us(self) -> int:
        with self._lock:
            return self._read_us()

    def _read_us(self) -> int:
        (trusted_us, since_us), machine_us = self._trusted, _machine_us()
        expected_us = trusted_us + _elapsed_us() - since_us
        if -BEHIND_US <= machine_us - expected_us <= self._limit_us:
            self.challenge, now_us = None, machine_us
            # Small steps back must not add up unnoticed.
            self._trusted = max(machine_us, self._latest_us), _elapsed_us()
        else:
            self.challenge, now_us = _challenge(machine_us, expected_us), expected_us
        self._latest_us = max(self._latest_us, now_us)
        return self._latest_us

    def confirm(self, today: dt.date) -> int:
        """Trust the machine's clock again, if it agrees with what a person says."""
        machine_us = _machine_us()
        if abs((dt.date.fromisoformat(_day(machine_us)) - today).days) > 1:  # for time zones
            raise CalrecError(
                f"The recorder's clock says {_day(machine_us)}, and not {today}. If the clock is "
                "wrong, set it right first."
            )
        with self._lock:
            self._trusted, self._latest_us = (machine_us, _elapsed_us()), machine_us
            self.challenge = None
        return machine_us


def _challenge(machine_us: int, expected_us: int) -> str:
    apart_us = abs(machine_us - expected_us)
    unit, length_us = ("days", DAY_US) if apart_us > 2 * DAY_US else ("minutes", 60_000_000)
    return (
        f"The recorder's clock says {_minute(machine_us)} UTC, which is "
        f"{round(apart_us / length_us):,} {unit} {'after' if machine_us > expected_us else 'before'} "
        f"the record's own time, {_minute(expected_us)}. If the clock is wrong, set it right. If it "
        "is right, confirm that: calrec correct clock --today YYYY-MM-DD --reason TEXT"
    )


def _minute(time_us: int) -> str:
    return iso_time(time_us)[:16].replace("T", " ")


def _day(time_us: int) -> str:
    return iso_time(time_us)[:10]


def _machine_us() -> int:
    return time.time_ns() // 1000


def _elapsed_us() -> int:
    return time.monotonic_ns() // 1000
