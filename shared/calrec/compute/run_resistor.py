"""The standard resistor's value at each reading of a run."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from calrec.base.errors import CalrecError
from calrec.base.readings import Readings
from calrec.compute.facts import RunFacts
from calrec.compute.run_results import Flag
from calrec.domain.equipment import Resistor, ResistorCertificate
from calrec.domain.method import Method
from calrec.domain.method.run import ResistorValue
from calrec.metrology import resistor as standard
from calrec.metrology.numerics import Floats, extremes
from calrec.metrology.validity import due_date

_EPOCH = dt.date(1970, 1, 1)
_US_PER_DAY = 86_400_000_000
_VALUE_IN_TIME = {
    "latest": standard.latest_ohm,
    "interpolated": standard.interpolated_ohm,
    "extrapolated": standard.extrapolated_ohm,
}
_AWAY_K = 0.1  # from the certified temperature; at a usual 3 ppm/K this is 0.075 mK
_FAR_K = 5.0
_USUAL_SPAN_K = 10.0  # either side of the reference temperature, where no span is recorded


class Applied(NamedTuple):
    resistor: Resistor
    certificate: ResistorCertificate  # in force at the latest reading
    first_date: dt.date  # of the earliest reading
    date: dt.date  # of the latest reading
    value_ohm: Floats  # for each reading; NaN where it has no certificate or temperature
    temp_c: Floats
    temp_span_c: tuple[float, float]  # the least and the greatest; NaN if a reading has none
    change_ppm: float  # of the certified value within the run


def certificates_in_force(
    certificates: Iterable[ResistorCertificate],
    first: dt.date,
    last: dt.date,
    method: ResistorValue,
) -> tuple[ResistorCertificate, ...]:
    """Those that can influence readings from `first` to `last`, the earliest and latest UTC dates.

    Oldest first. Of two with one date, the one given later counts.
    """
    dated = sorted({c.date: c for c in certificates}.values(), key=lambda c: c.date)
    start = max(sum(c.date <= first for c in dated) - 1, 0)
    stop = sum(c.date <= last for c in dated)
    if method.value == "extrapolated":
        start = 0
    elif method.value == "interpolated" and stop:
        stop += 1
    return tuple(dated[start:stop])


def certified_ohm(
    certificate: ResistorCertificate, resistor: Resistor, method: ResistorValue
) -> float:
    """In the 1990 ohm, and at the resistor's reference temperature if its curve is known."""
    value = certificate.value_ohm
    if certificate.date.year < 1990 and not certificate.converted_1990:
        value *= method.factor_before_1990
    if certificate.temp_c is not None:
        value /= float(_temperature_factor(resistor, certificate.temp_c))
    return value


def value_on(
    day: dt.date,
    certificates: Sequence[ResistorCertificate],
    resistor: Resistor,
    method: ResistorValue,
) -> float:
    """At its reference temperature, from certificates of distinct dates, oldest first."""
    days = np.array([(each.date - day).days for each in certificates], dtype=np.float64)
    values = np.array([certified_ohm(each, resistor, method) for each in certificates])
    return float(_VALUE_IN_TIME[method.value](np.zeros(1), days, values)[0])


def applied(run: RunFacts, readings: Readings, method: Method) -> Applied:
    """Raises CalrecError if no reading has a value."""
    resistor = run.resistor
    if resistor is None:
        raise CalrecError(
            f"The readings are ratios, but bench {run.bench.id} has no standard resistor. "
            "Register the bench with its resistor."
        )
    times = readings["time_us"]
    earliest_us, latest_us = extremes(times)
    first, last = _date(earliest_us), _date(latest_us)
    certificates = certificates_in_force(run.resistor_certificates, first, last, method.resistor)
    if not certificates:
        raise _uncertified(resistor, first)
    values = [certified_ohm(c, resistor, method.resistor) for c in certificates]
    if len(certificates) == 1 and certificates[0].date <= first:
        value, change_ppm = np.full(len(times), values[0]), 0.0
    else:
        days = np.array([(c.date - _EPOCH).days for c in certificates], dtype=np.float64)
        value = _VALUE_IN_TIME[method.resistor.value](times / _US_PER_DAY, days, np.array(values))
        change_ppm = 1e6 * float(np.nanmax(value) / np.nanmin(value) - 1)

    temp_c = readings["resistor_temp_c"].copy()
    if run.bench.resistor_temp_c is not None:
        temp_c[np.isnan(temp_c)] = run.bench.resistor_temp_c
    coldest, warmest = span_c = extremes(temp_c)
    if method.corrections.resistor_temperature and resistor.alpha_ppm_per_k is not None:
        value *= _temperature_factor(resistor, coldest if coldest == warmest else temp_c)
    if method.corrections.resistor_loading and resistor.loading_ppm_per_w is not None:
        value *= standard.loading_factor(
            readings["current_ma"], resistor.nominal_ohm, resistor.loading_ppm_per_w
        )
    in_force = [c for c in certificates if c.date <= last][-1]
    return Applied(resistor, in_force, first, last, value, temp_c, span_c, change_ppm)


def require_values(run: RunFacts, readings: Readings, used: Applied, method: Method) -> None:
    """Raises CalrecError if a reading lacks the resistor's certificate or temperature."""
    resistor = used.resistor
    if all(c.date > used.first_date for c in run.resistor_certificates):
        raise _uncertified(resistor, used.first_date)
    corrected = method.corrections.resistor_temperature and resistor.alpha_ppm_per_k is not None
    if corrected and math.isnan(used.temp_span_c[0]):
        lacking = np.count_nonzero(np.isnan(used.temp_c))
        raise CalrecError(
            f"{resistor.id} has a temperature coefficient, but {lacking} of {len(readings)} "
            "readings give no temperature for it. Log its temperature or, if it is "
            f"thermostatted, register bench {run.bench.id} with resistor_temp_c."
        )


def flags(used: Applied, method: Method) -> list[Flag]:
    resistor, certificate = used.resistor, used.certificate
    messages = []
    years = resistor.interval_years or method.resistor.interval_years
    due = due_date(certificate.date, certificate.valid_until, years)
    if due and used.date > due:
        message = f"was used on {used.date}, but {certificate.number} was valid until {due}."
        messages.append(("resistor_overdue", message))
    if problem := _temperature_problem(used):
        messages.append(("resistor_temperature", problem))
    if used.change_ppm > 0.05:
        message = f"changes its certified value by {used.change_ppm:.2g} ppm during the run."
        messages.append(("resistor_certificate", message))
    return [
        Flag(
            check=check,
            status="fail" if check == "resistor_temperature" and _far_outside(used) else "warn",
            message=f"{resistor.id} {message}",
        )
        for check, message in messages
    ]


def _date(time_us: float) -> dt.date:
    return _EPOCH + dt.timedelta(time_us // _US_PER_DAY)


def _span_c(resistor: Resistor) -> tuple[float, float]:
    low, high = resistor.min_temp_c, resistor.max_temp_c
    return (
        resistor.reference_temp_c - _USUAL_SPAN_K if low is None else low,
        resistor.reference_temp_c + _USUAL_SPAN_K if high is None else high,
    )


def _far_outside(used: Applied) -> bool:
    """So far that its thermometer is more likely dead than right."""
    low, high = _span_c(used.resistor)
    return bool((used.temp_c < low - _FAR_K).any() or (used.temp_c > high + _FAR_K).any())


def _temperature_problem(used: Applied) -> str | None:
    resistor, reference = used.resistor, used.resistor.reference_temp_c
    coldest, warmest = used.temp_span_c
    if math.isnan(coldest):
        coldest, warmest = float(np.fmin.reduce(used.temp_c)), float(np.fmax.reduce(used.temp_c))
    low, high = _span_c(resistor)
    certified = reference if used.certificate.temp_c is None else used.certificate.temp_c
    if resistor.alpha_ppm_per_k is None and max(certified - coldest, warmest - certified) > _AWAY_K:
        problem = f"but was certified at {certified:g} °C and has no temperature coefficient"
    elif coldest < low or warmest > high:
        problem = f"outside the {low:g} to {high:g} °C over which its coefficients are trusted"
    else:
        return None
    return f"was at {coldest:.5g} to {warmest:.5g} °C, {problem}."


def _temperature_factor(resistor: Resistor, temp_c: Floats | float) -> Floats:
    if resistor.alpha_ppm_per_k is None:
        return np.ones_like(temp_c, np.float64)
    return standard.temperature_factor(
        temp_c, resistor.reference_temp_c, resistor.alpha_ppm_per_k, resistor.beta_ppm_per_k2 or 0.0
    )


def _uncertified(resistor: Resistor, date: dt.date) -> CalrecError:
    return CalrecError(
        f"{resistor.id} has no certificate dated on or before {date}. "
        "Register one, or check the bench's clock."
    )
