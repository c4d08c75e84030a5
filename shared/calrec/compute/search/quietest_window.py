"""The first release's search: each step's quietest stretch. Recorded methods still name it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from calrec.base.readings import Readings
from calrec.compute.run_steps import Found, Logged, put_together
from calrec.metrology.plateau import Plateau, Unsettled, find_plateau


def search(logs: Sequence[Logged]) -> list[Callable[[], Found]]:
    return [partial(put_together, logged, list(_outcomes(logged))) for logged in logs]


def _outcomes(logged: Logged) -> Iterator[Plateau | str]:
    resistor, criteria, signal = logged.run.resistor, logged.criteria, logged.signal
    standard_ohm = resistor.nominal_ohm if resistor else math.nan
    for (start, stop), hours, fault in zip(
        logged.bounds, logged.clock.hours, logged.faults, strict=True
    ):
        resolution_ohm = _resolution_ohm(signal.readings[start:stop], standard_ohm)
        resolution_mk = resolution_ohm / (signal.ohm_per_k / 1000)
        if not resolution_mk <= 2 * criteria.scatter_mk:
            resolution_mk = 0.0  # a spike among equal readings, not the last digit
        try:
            yield fault or find_plateau(hours, logged.value_mk[start:stop], criteria, resolution_mk)
        except Unsettled as why:
            yield str(why)


def _resolution_ohm(step: Readings, standard_ohm: float) -> float:
    """The least change between readings as logged, before corrections blur the digits."""
    in_ohms = not math.isnan(step["resistance_ohm"][-1])
    logged = step["resistance_ohm" if in_ohms else "ratio"]
    to_ohm = 1.0 if in_ohms else standard_ohm
    changes = np.abs(logged[1:] - logged[:-1])
    changes = changes[changes > 0]
    return (changes.item(changes.argmin()) if len(changes) else math.inf) * to_ohm
