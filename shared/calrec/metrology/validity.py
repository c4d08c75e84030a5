"""How long a standard's certificate may be relied on."""

import calendar
import datetime as dt
import math

DAYS_PER_YEAR = 365.25


def months_after(date: dt.date, months: int) -> dt.date:
    """The same day of a later month, or its last day if it is shorter.

    >>> months_after(dt.date(2026, 8, 31), 18)
    datetime.date(2028, 2, 29)
    """
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    return dt.date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))


def due_date(date: dt.date, valid_until: dt.date | None, years: float | None) -> dt.date | None:
    """The last day on which a certificate is in time, or None if nothing limits it.

    Args:
        date: The date of the certificate.
        valid_until: The end that it states, if any. This takes precedence.
        years: The lab's interval between calibrations, if any.

    The anniversary itself is in time, wherever the leap days fall:

    >>> due_date(dt.date(2023, 3, 1), None, 2)
    datetime.date(2025, 3, 1)
    """
    if valid_until or not years:
        return valid_until
    days = math.floor(years * DAYS_PER_YEAR + 0.75)
    return date + dt.timedelta(min(days, (dt.date.max - date).days))
