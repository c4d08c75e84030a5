"""How long a standard's certificate may be relied on."""

import datetime as dt
import math

DAYS_PER_YEAR = 365.25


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
