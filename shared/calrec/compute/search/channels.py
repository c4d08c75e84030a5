"""A run's readings as the readout gave them, before any correction blurred their digits."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from calrec.compute.facts import RunFacts
from calrec.compute.run_results import Form, Signals
from calrec.compute.run_steps import Signal
from calrec.metrology.numerics import Floats, extremes
from calrec.metrology.stale import Repeats, repeats, resolution

# No readout of a platinum thermometer is coarser. Values that seem so just end in zeros.
_COARSEST_MK = 300.0


class Channel(NamedTuple):
    """One thermometer's values, scaled to mK."""

    form: Form
    value_mk: Floats
    resolution_mk: float
    registered: bool
    repeats: Repeats


def channels(run: RunFacts, signal: Signal) -> list[Channel]:
    """The thermometer's, then the reference's if the temperature was read from it."""
    readings, given = signal.readings, signal.given
    ohm, ratio = readings["resistance_ohm"], readings["ratio"]
    found = [_channel(run, ohm, given.ohm, ratio, signal.ohm_per_k)]
    if run.reference and signal.temperature_c is not None and given.temperature < len(readings):
        ohm_per_k = run.reference.scale.slope_ohm_per_k(signal.usual_c, extrapolate=True)
        ohm, ratio = readings["reference_ohm"], readings["reference_ratio"]
        found.append(_channel(run, ohm, int(np.count_nonzero(ohm == ohm)), ratio, ohm_per_k))
    return found


def signals(found: list[Channel]) -> Signals:
    return _signals(found[0].form, found[1].form if found[1:] else None)


@cache
def _signals(thermometer: Form, reference: Form | None) -> Signals:
    return Signals(thermometer=thermometer, reference=reference)


def _channel(
    run: RunFacts, ohm: Floats, given_ohms: int, ratio: Floats, ohm_per_k: float
) -> Channel:
    in_ohms = run.resistor is None or 2 * given_ohms > len(ohm)
    logged, registered = (
        (ohm, run.bridge.resolution_ohm) if in_ohms else (ratio, run.bridge.resolution_ratio)
    )
    to_mk = 1e3 / ohm_per_k * (run.resistor.nominal_ohm if run.resistor and not in_ohms else 1)
    detected_mk = resolution(logged) * to_mk
    # A log may show fewer digits than the readout has, but a single mean may just end in zeros.
    if detected_mk > _COARSEST_MK or (registered and run.summary):
        detected_mk = 0.0
    resolution_mk = max((registered or 0.0) * to_mk, detected_mk)
    value_mk = logged * to_mk
    form: Form = "ohm" if in_ohms else "ratio"
    return Channel(form, value_mk, resolution_mk, bool(registered), repeats(value_mk))


def u_rounding_mk(channel: Channel, used: np.ndarray) -> float:
    """Rounding averages out only where noise spreads the readings over several digits."""
    dithered = _dithered(channel.value_mk.take(used), channel.resolution_mk)
    return channel.resolution_mk / math.sqrt(12 * (len(used) if dithered else 1))


def _dithered(value_mk: Floats, resolution_mk: float) -> bool:
    least_mk, most_mk = extremes(value_mk)
    # These two alone then give a variance of half a digit squared, unless they are nonsense.
    if resolution_mk * math.sqrt(len(value_mk)) < most_mk - least_mk < 1e6:
        return True
    values = value_mk - value_mk[0]
    mean = float(values.sum()) / len(values)
    variance = float((values * values).sum()) / len(values) - mean * mean
    return variance > (0.6 * resolution_mk) ** 2
