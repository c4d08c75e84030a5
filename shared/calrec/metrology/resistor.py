"""A standard resistor's value in time, temperature and power (Gwilliam and Keene).

Days count from any one origin. Certificates are given oldest first, on distinct days.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum, hypot, sqrt

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calrec.base.errors import CalrecError
from calrec.metrology.validity import DAYS_PER_YEAR

Floats = NDArray[np.float64]

MK_PER_PPM = 0.25  # 1 ppm of a 25 Ω thermometer that changes by 0.1 Ω/K


def temperature_factor(
    temp_c: ArrayLike, reference_c: float, alpha_ppm_per_k: float, beta_ppm_per_k2: float = 0.0
) -> Floats:
    """R(t) / R(reference) = 1 + α Δt + β Δt²."""
    delta = np.asarray(temp_c, dtype=np.float64) - reference_c
    return 1 + delta * (1e-6 * alpha_ppm_per_k + 1e-6 * beta_ppm_per_k2 * delta)


def temperature_slope_ppm_per_k(
    temp_c: float, reference_c: float, alpha_ppm_per_k: float, beta_ppm_per_k2: float = 0.0
) -> float:
    return alpha_ppm_per_k + 2 * beta_ppm_per_k2 * (temp_c - reference_c)


def loading_factor(current_ma: ArrayLike, value_ohm: float, loading_ppm_per_w: float) -> Floats:
    """R under load over R at no power."""
    current = np.asarray(current_ma, dtype=np.float64)
    return 1 + current * current * (1e-6 * value_ohm * 1e-6 * loading_ppm_per_w)


def latest_ohm(days: Floats, certified_days: Floats, values_ohm: Floats) -> Floats:
    """The value last certified on or before each day; NaN before the first."""
    known = np.searchsorted(certified_days, days, side="right")
    return np.concatenate(([np.nan], values_ohm))[known]


def interpolated_ohm(days: Floats, certified_days: Floats, values_ohm: Floats) -> Floats:
    """Linear between certificates and level after the last; NaN before the first."""
    return np.asarray(np.interp(days, certified_days, values_ohm, left=np.nan))


def extrapolated_ohm(days: Floats, certified_days: Floats, values_ohm: Floats) -> Floats:
    """The latest value, carried on at the least-squares rate of the certificates up to it."""
    rates = [0.0] + [
        _line(certified_days[:known].tolist(), values_ohm[:known].tolist())[0]
        for known in range(2, len(values_ohm) + 1)
    ]
    latest = np.maximum(np.searchsorted(certified_days, days, side="right") - 1, 0)
    moved: Floats = np.array(rates)[latest] * (days - certified_days[latest])
    return latest_ohm(days, certified_days, values_ohm) + moved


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
    years: float
    # Last minus first, as in Gwilliam and Keene's Tables 2 and 3; u from those two certificates.
    end_to_end: Rate
    # An unweighted line through all; u from the certificates or their scatter, whichever is more.
    least_squares: Rate


def drift(
    dates: Sequence[dt.date],
    values_ohm: Sequence[float],
    u_ohm: Sequence[float | None] | None = None,
) -> Drift:
    """From certificates in any order, all in the 1990 ohm and at one temperature."""
    if len(set(dates)) < 2:
        raise CalrecError("A drift rate needs certificates of at least two different dates.")
    given = zip(dates, values_ohm, [None] * len(dates) if u_ohm is None else u_ohm, strict=True)
    history = sorted(given, key=lambda certificate: certificate[0])
    years = [(date - history[0][0]).days / DAYS_PER_YEAR for date, _, _ in history]
    values = [value for _, value, _ in history]
    us = [u for _, _, u in history]

    u_ends = None if us[0] is None or us[-1] is None else hypot(us[0], us[-1]) / years[-1]
    slope, coefficients = _line(years, values)
    estimates = []
    shares = [c * u for c, u in zip(coefficients, us, strict=True) if u is not None]
    if len(shares) == len(us):
        estimates.append(hypot(*shares))
    if len(values) > 2:
        level = [
            value - values[0] - slope * year for value, year in zip(values, years, strict=True)
        ]
        mean = fsum(level) / len(level)
        scatter = sqrt(fsum((value - mean) ** 2 for value in level) / (len(level) - 2))
        estimates.append(scatter * hypot(*coefficients))
    return Drift(
        years=years[-1],
        end_to_end=_rate((values[-1] - values[0]) / years[-1], u_ends, values[-1]),
        least_squares=_rate(slope, max(estimates, default=None), values[-1]),
    )


def _line(x: Sequence[float], y: Sequence[float]) -> tuple[float, list[float]]:
    """The least-squares slope, and its derivative by each y."""
    middle = fsum(x) / len(x)
    spread = fsum((value - middle) ** 2 for value in x)
    coefficients = [(value - middle) / spread for value in x]
    return fsum(c * (value - y[0]) for c, value in zip(coefficients, y, strict=True)), coefficients


def _rate(ohm_per_year: float, u_ohm_per_year: float | None, value_ohm: float) -> Rate:
    micro, ppm, mk = 1e6, 1e6 / value_ohm, 1e6 / value_ohm * MK_PER_PPM
    u = u_ohm_per_year
    return Rate(
        micro_ohm_per_year=ohm_per_year * micro,
        ppm_per_year=ohm_per_year * ppm,
        mk_per_year=ohm_per_year * mk,
        u_micro_ohm_per_year=None if u is None else u * micro,
        u_ppm_per_year=None if u is None else u * ppm,
        u_mk_per_year=None if u is None else u * mk,
    )


@dataclass(frozen=True)
class Curve:
    """A quadratic through measurements at several temperatures (equations 4 and 5)."""

    polynomial: tuple[float, float, float]  # C, B, A of R = C t² + B t + A
    reference_value: float  # at the reference temperature, in the measurements' unit
    alpha_ppm_per_k: float
    beta_ppm_per_k2: float
    rms_ppm: float
    min_temp_c: float
    max_temp_c: float


def temperature_curve(
    temp_c: Sequence[float], values: Sequence[float], reference_c: float, order: int = 2
) -> Curve:
    """The values may be ohms or ratios: only the shape is used, anchored to a certificate."""
    delta, measured = np.array(temp_c) - reference_c, np.array(values)
    if len(np.unique(delta.round(1))) <= order:
        raise CalrecError(f"This curve needs measurements at {order + 1} temperatures or more.")
    c, b, offset = [0.0, *np.polyfit(delta, measured - measured[0], order).tolist()][-3:]
    a = offset + float(measured[0])
    residuals = measured - (a + delta * (b + c * delta))
    return Curve(
        polynomial=(c, b - 2 * c * reference_c, a - reference_c * (b - c * reference_c)),
        reference_value=a,
        alpha_ppm_per_k=1e6 * b / a,
        beta_ppm_per_k2=1e6 * c / a,
        rms_ppm=1e6 * sqrt(float(np.mean(residuals**2))) / a,
        min_temp_c=min(temp_c),
        max_temp_c=max(temp_c),
    )
