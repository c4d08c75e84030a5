"""A standard resistor's value in time, temperature and power (Gwilliam and Keene).

Days count from any one origin. Certificates are given oldest first, on distinct days.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from calrec.base.errors import CalrecError
from calrec.metrology.drift import DriftLine
from calrec.metrology.numerics import Floats


def temperature_factor(
    temp_c: ArrayLike, reference_c: float, alpha_ppm_per_k: float, beta_ppm_per_k2: float = 0.0
) -> Floats:
    """R(t) / R(reference) = 1 + α Δt + β Δt²: equations 4 and 5 about the reference temperature.

    Args:
        temp_c: The resistor's temperatures, in °C.
        reference_c: The temperature at which its value, α and β are stated, in °C.
        alpha_ppm_per_k: α, in ppm/K.
        beta_ppm_per_k2: β, in ppm/K².

    The look-up table of resistor 239022, which is 24.999905 Ω at 20 °C:

    >>> (24.999905 * temperature_factor([19.5, 20.5], 20, 2.8703, -0.10166)).round(7).tolist()
    [24.9998685, 24.9999402]
    """
    delta = np.asarray(temp_c, dtype=np.float64) - reference_c
    return 1 + delta * (1e-6 * alpha_ppm_per_k + 1e-6 * beta_ppm_per_k2 * delta)


def temperature_slope_ppm_per_k(
    temp_c: float, reference_c: float, alpha_ppm_per_k: float, beta_ppm_per_k2: float = 0.0
) -> float:
    """The slope of `temperature_factor`, which has the same arguments: α + 2 β Δt, in ppm/K.

    >>> temperature_slope_ppm_per_k(25, 20, 3.0, -0.1)
    2.0
    """
    return alpha_ppm_per_k + 2 * beta_ppm_per_k2 * (temp_c - reference_c)


def loading_factor(current_ma: ArrayLike, value_ohm: float, loading_ppm_per_w: float) -> Floats:
    """R under load over R at no power: 1 + the loading coefficient × I² R.

    Args:
        current_ma: The currents through the resistor, in mA.
        value_ohm: Its value, in Ω.
        loading_ppm_per_w: Its loading coefficient, in ppm/W.

    The paper's 6 ppm/W adds 3.75 nΩ to 25 Ω at 1 mA:

    >>> round(25e9 * (float(loading_factor(1, 25, 6)) - 1), 2)
    3.75
    """
    current = np.asarray(current_ma, dtype=np.float64)
    return 1 + current * current * (1e-6 * value_ohm * 1e-6 * loading_ppm_per_w)


def latest_ohm(days: Floats, certified_days: Floats, values_ohm: Floats) -> Floats:
    """The value last certified on or before each day, in Ω; NaN before the first.

    Args:
        days: The days for which a value is wanted.
        certified_days: The certificates' days.
        values_ohm: The certificates' values, in Ω.

    >>> latest_ohm(np.array([-1, 50, 150]), np.array([0, 100]), np.array([10, 12])).tolist()
    [nan, 10.0, 12.0]
    """
    known = np.searchsorted(certified_days, days, side="right")
    return np.concatenate(([np.nan], values_ohm))[known]


def interpolated_ohm(days: Floats, certified_days: Floats, values_ohm: Floats) -> Floats:
    """As `latest_ohm`, but linear between certificates, and level after the last.

    >>> interpolated_ohm(np.array([-1, 50, 150]), np.array([0, 100]), np.array([10, 12])).tolist()
    [nan, 11.0, 12.0]
    """
    return np.asarray(np.interp(days, certified_days, values_ohm, left=np.nan))


def extrapolated_ohm(days: Floats, certified_days: Floats, values_ohm: Floats) -> Floats:
    """As `latest_ohm`, but carried on at the slope of the drift line of the certificates so far.

    >>> extrapolated_ohm(np.array([-1, 50, 150]), np.array([0, 100]), np.array([10, 12])).tolist()
    [nan, 10.0, 13.0]
    """
    rates = [0.0] + [
        DriftLine(certified_days[:known].tolist(), values_ohm[:known].tolist()).ohm_per_day
        for known in range(2, len(values_ohm) + 1)
    ]
    latest = np.maximum(np.searchsorted(certified_days, days, side="right") - 1, 0)
    moved: Floats = np.array(rates)[latest] * (days - certified_days[latest])
    return latest_ohm(days, certified_days, values_ohm) + moved


def bridge_error_ppm(ratio: float, standard_ohm: float, second_ohm: float) -> float:
    """A bridge's error in ppm, from measuring a second standard resistor against the first.

    Args:
        ratio: The bridge's reading: the second resistor over the standard.
        standard_ohm: The standard's value at its temperature, in Ω.
        second_ohm: The second resistor's value at its temperature, in Ω.

    >>> round(bridge_error_ppm(4.000002, 25.0, 100.0), 6)
    0.5
    """
    return 1e6 * (ratio * standard_ohm / second_ohm - 1)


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
    """Fit R = C t² + B t + A (equations 4 and 5), and give it as α and β too.

    Args:
        temp_c: The temperatures of the measurements, in °C.
        values: The measurements, in Ω or as ratios: a certificate anchors the curve's shape.
        reference_c: The temperature for α and β, in °C.
        order: 2, or 1 for a straight line.

    Three entries of the look-up table of resistor 239022 give its 2.87 ppm/K:

    >>> curve = temperature_curve([19.5, 20, 20.5], [24.9998685, 24.999905, 24.9999402], 20)
    >>> round(curve.alpha_ppm_per_k, 2)
    2.87
    """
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
