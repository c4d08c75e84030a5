"""How long a standard's certificate may be relied on."""

import datetime as dt
import math

DAYS_PER_YEAR = 365.25


def due_date(date: dt.date, valid_until: dt.date | None, years: float | None) -> dt.date | None:
    """The last day in time. The anniversary itself is, wherever the leap days fall."""
    if valid_until or not years:
        return valid_until
    days = math.floor(years * DAYS_PER_YEAR + 0.75)
    return date + dt.timedelta(min(days, (dt.date.max - date).days))
