"""A standard resistor's drift, from its certificates (Gwilliam and Keene, Tables 2 and 3).

Values are in the 1990 ohm and at one temperature. Uncertainties are standard. There is no numpy
here, so that `calrec drift` starts quickly.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import fsum, hypot, sqrt
from typing import Self

from calrec.base.errors import CalrecError
from calrec.metrology.validity import DAYS_PER_YEAR

MK_PER_PPM = 0.25  # 1 ppm of a 25 Ω thermometer that changes by 0.1 Ω/K


@dataclass(frozen=True)
class DriftLine:
    """The unweighted least-squares line through two certificates or more (GUM H.3).

    An uncertainty comes from those of the certificates, taken as independent, or from their
    scatter about the line, whichever gives more. It is None where neither is known.

    Attributes:
        days: The certificates' dates, oldest first, in days from any one origin. Where a method
            is given a date and not a number, the origin is that of `date.toordinal`.
        values_ohm: The certified values, in Ω.
        u_values_ohm: Their uncertainties in Ω, with None for each that is not stated.

    The line of GUM H.3 has the slope 0.00218(67), and the value −0.1494(41) at 30:

    >>> x = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.01, 26.511]
    >>> y = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.16]
    >>> line = DriftLine(x, y)
    >>> round(line.ohm_per_day, 5), round(line.u_ohm_per_day, 5)
    (0.00218, 0.00067)
    >>> round(line.value_ohm(30), 4), round(line.u_ohm(30), 4)
    (-0.1494, 0.0041)
    """

    days: Sequence[float]
    values_ohm: Sequence[float]
    u_values_ohm: Sequence[float | None] = ()

    @classmethod
    def through(
        cls,
        dates: Sequence[dt.date],
        values_ohm: Sequence[float],
        u_ohm: Sequence[float | None] | None = None,
    ) -> Self:
        """The line through certificates in any order, with values and uncertainties in Ω."""
        if len(set(dates)) < 2:
            raise CalrecError("A drift rate needs certificates of at least two different dates.")
        given = zip(dates, values_ohm, [None] * len(dates) if u_ohm is None else u_ohm, strict=True)
        history = sorted(given, key=lambda certificate: certificate[0])
        return cls(
            [date.toordinal() for date, _, _ in history],
            [ohm for _, ohm, _ in history],
            [u for _, _, u in history],
        )

    @cached_property
    def ohm_per_day(self) -> float:
        """The slope. Recorded results rest on this very order of operations."""
        return self._from_first_ohm(self._slope_weights)

    @cached_property
    def u_ohm_per_day(self) -> float | None:
        """The slope's uncertainty."""
        return self._u(self._slope_weights)

    @cached_property
    def scatter_ohm(self) -> float | None:
        """The standard deviation of the certificates about the line. It needs three of them."""
        if len(self.days) < 3:
            return None
        residuals = (
            ohm - self.values_ohm[0] - self._from_first_ohm(self._weights(day))
            for day, ohm in zip(self.days, self.values_ohm, strict=True)
        )
        return sqrt(fsum(residual**2 for residual in residuals) / (len(self.days) - 2))

    def value_ohm(self, day: dt.date | float) -> float:
        """The line's value on that day."""
        return self.values_ohm[0] + self._from_first_ohm(self._weights(day))

    def u_ohm(self, day: dt.date | float) -> float | None:
        """The uncertainty of the line's value on that day (GUM equation H.15)."""
        return self._u(self._weights(day))

    def change_ohm(self, day: dt.date | float) -> float:
        """The drift from the latest certificate to that day. A forecast adds it to that value."""
        return self.ohm_per_day * (_number(day) - self.days[-1])

    def u_forecast_ohm(self, day: dt.date | float) -> float | None:
        """The uncertainty of that forecast, from the latest certificate's and the slope's."""
        stated = self.u_values_ohm[-1] if self.u_values_ohm else None
        u_start, u_slope = self.scatter_ohm if stated is None else stated, self.u_ohm_per_day
        if u_start is None or u_slope is None:
            return None
        return hypot(u_start, u_slope * (_number(day) - self.days[-1]))

    @cached_property
    def _middle(self) -> float:
        return fsum(self.days) / len(self.days)

    @cached_property
    def _slope_weights(self) -> list[float]:
        """The slope's derivative by each value."""
        spread = fsum((day - self._middle) ** 2 for day in self.days)
        return [(day - self._middle) / spread for day in self.days]

    def _weights(self, day: dt.date | float) -> list[float]:
        """The derivative of the line's value on that day by each value."""
        elapsed = _number(day) - self._middle
        return [1 / len(self.days) + elapsed * weight for weight in self._slope_weights]

    def _from_first_ohm(self, weights: Sequence[float]) -> float:
        """A weighted sum of differences, which keeps more digits than one of the values."""
        pairs = zip(weights, self.values_ohm, strict=True)
        return fsum(weight * (ohm - self.values_ohm[0]) for weight, ohm in pairs)

    def _u(self, weights: Sequence[float]) -> float | None:
        estimates = []
        stated = [u for u in self.u_values_ohm if u is not None]
        if len(stated) == len(weights):
            estimates.append(hypot(*(w * u for w, u in zip(weights, stated, strict=True))))
        if self.scatter_ohm is not None:
            estimates.append(self.scatter_ohm * hypot(*weights))
        return max(estimates, default=None)


def _number(day: dt.date | float) -> float:
    return day.toordinal() if isinstance(day, dt.date) else day


@dataclass(frozen=True)
class Rate:
    """A drift rate with its standard uncertainty, which is None where nothing gives it a size."""

    micro_ohm_per_year: float
    ppm_per_year: float
    mk_per_year: float  # the error it would cause in a thermometer near 0 °C
    u_micro_ohm_per_year: float | None
    u_ppm_per_year: float | None
    u_mk_per_year: float | None


@dataclass(frozen=True)
class Drift:
    """A resistor's drift rate over so many years of certificates, found in two ways."""

    years: float
    end_to_end: Rate  # from the first and last certificates alone, as Gwilliam and Keene do
    least_squares: Rate  # from all of them


def drift(
    dates: Sequence[dt.date],
    values_ohm: Sequence[float],
    u_ohm: Sequence[float | None] | None = None,
) -> Drift:
    """The drift a year in µΩ, in ppm of the latest value, and in equivalent mK.

    Args:
        dates: The certificates' dates, in any order.
        values_ohm: Their values, in Ω.
        u_ohm: Their uncertainties in Ω, with None for each that is not stated.

    Gwilliam and Keene's Table 3 gives 0.11 mK a year for resistor 239022:

    >>> found = drift([dt.date(1982, 1, 19), dt.date(1993, 4, 22)], [24.999783, 24.999903])
    >>> round(found.end_to_end.mk_per_year, 2)
    0.11
    """
    line = DriftLine.through(dates, values_ohm, u_ohm)
    step = len(line.days) - 1
    ends = DriftLine(line.days[::step], line.values_ohm[::step], line.u_values_ohm[::step])
    years = (line.days[-1] - line.days[0]) / DAYS_PER_YEAR
    return Drift(years=years, end_to_end=_rate(ends), least_squares=_rate(line))


def _rate(line: DriftLine) -> Rate:
    micro = 1e6 * DAYS_PER_YEAR
    ppm = micro / line.values_ohm[-1]
    slope, u = line.ohm_per_day, line.u_ohm_per_day
    return Rate(
        micro_ohm_per_year=slope * micro,
        ppm_per_year=slope * ppm,
        mk_per_year=slope * ppm * MK_PER_PPM,
        u_micro_ohm_per_year=None if u is None else u * micro,
        u_ppm_per_year=None if u is None else u * ppm,
        u_mk_per_year=None if u is None else u * ppm * MK_PER_PPM,
    )
