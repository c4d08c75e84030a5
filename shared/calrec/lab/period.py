"""Spans of days, and points in the record's own time."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from calrec.base.errors import CalrecError
from calrec.record.store.interface import Record

_FOUNDED = 3  # events: the lab, its first method, and that method's adoption


@dataclass(frozen=True)
class Period:
    """Days in UTC, both ends included."""

    since: dt.date | None = None
    until: dt.date | None = None

    def __post_init__(self) -> None:
        if self.since and self.until and self.since > self.until:
            raise CalrecError(f"The period ends ({self.until}) before it begins ({self.since}).")

    def holds(self, time: dt.datetime | str | None) -> bool:
        if time is None:
            return self == Period()
        day = dt.date.fromisoformat(str(time)[:10])
        return (self.since or day) <= day <= (self.until or day)


def ago(seconds: float) -> str:
    for unit, length in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"


def day_as_of(text: str | None) -> dt.date | None:
    """The day in a text that `position_as_of` has taken; None for a position."""
    return None if not text or text.isdigit() else dt.datetime.fromisoformat(text).date()


def position_as_of(record: Record, text: str, timezone: str | None) -> int:
    """From a position, a time, or a date, which means the end of that day in the lab's zone."""
    if text.isascii() and text.isdigit():
        if not _FOUNDED <= (position := int(text[:30])) <= (last := record.head().position):
            raise CalrecError(f"--as-of {text}: positions run from {_FOUNDED} to {last}.")
        return position
    try:
        time = dt.datetime.fromisoformat(text if len(text) > 10 else f"{text}T23:59:59.999999")
        time = time if time.tzinfo else time.replace(tzinfo=ZoneInfo(timezone or "UTC"))
        position = record.head(until_us=round(time.timestamp() * 1e6)).position
    except (ValueError, KeyError, OverflowError):
        raise CalrecError(
            f"--as-of {text}: give a date (2026-03-02), a time (2026-03-02T14:00) or a position."
        ) from None
    if position < _FOUNDED:
        raise CalrecError(
            f"Nothing had been recorded by {text}. --as-of goes by when events were recorded, not "
            "by when they were measured."
        )
    return position
