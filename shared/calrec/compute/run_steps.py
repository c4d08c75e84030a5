"""A run cut into steps of one current, each with its plateau, all at one temperature."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from calrec.base.errors import CalrecError
from calrec.base.readings import Readings, from_us
from calrec.compute.facts import RunFacts
from calrec.compute.run_clock import US_PER_H, Clock, steady_clock
from calrec.compute.run_results import Flag, Level, Signals, Step, Term
from calrec.compute.run_steadiness import drift_flags, unproven, unrepeated
from calrec.domain.method import Method
from calrec.metrology.numerics import Floats, extremes
from calrec.metrology.plateau import Criteria, Indices, Plateau
from calrec.metrology.self_heating import current_levels

_LONGEST_STAY_H = 24
MOST_STEPS = 200


@dataclass(frozen=True)
class Signal:
    readings: Readings
    ohm: Floats  # NaN where a reading cannot be right
    temperature_c: Floats | None  # of each reading, in a comparison
    usual_ohm: float
    usual_c: float
    ohm_per_k: float

    def reduced_ohm(self, to_c: float | None) -> Floats:
        """Resistances as they would be at one temperature, so that a bath's wander cancels."""
        if self.temperature_c is None or to_c is None:
            return self.ohm
        return self.ohm - self.ohm_per_k * (self.temperature_c - to_c)


@dataclass(frozen=True)
class Found:
    steps: tuple[Step, ...]
    used: Indices  # positions of the readings in all plateaus
    temperature_c: float | None
    reason: str | None = None
    flags: list[Flag] = field(default_factory=list)
    clock_jumps: int = 0
    signals: Signals | None = None
    terms: tuple[Term, ...] = ()
    alternatives: "tuple[Found, ...]" = ()
    level: Level | None = None


def criteria_for(run: RunFacts, method: Method) -> Criteria:
    return criteria_of(method, run.thermometer.kind, bath=run.cell.point == "bath")


def criteria_of(method: Method, kind: str, *, bath: bool) -> Criteria:
    search = method.plateau
    limits = getattr(search, kind)
    factor = search.bath_factor if bath else 1.0
    return Criteria(
        drift_mk_per_h=factor * limits.drift_mk_per_h,
        scatter_mk=factor * limits.scatter_mk,
        u_mk=factor * limits.u_mk,
        min_readings=search.min_readings,
        min_fraction=search.min_fraction,
        margin=search.margin,
        spike_sigma=search.spike_sigma,
        max_spike_fraction=search.max_spike_fraction,
    )


def summary_steps(run: RunFacts, signal: Signal, method: Method) -> Found:
    """Each reading is the mean of a step that the lab has already judged to be settled."""
    readings = signal.readings
    if len(readings) > MOST_STEPS:
        raise CalrecError(
            f"A summary has a row for each step, and {len(readings)} are too many for one run. "
            "Import single readings as a log."
        )
    if (readings["u_ohm"] < 0).any() or (readings["u_ohm"] > signal.usual_ohm).any():
        raise CalrecError("A u_ohm is negative, or larger than the resistance itself.")
    everything = np.arange(len(readings))
    temperature_c = _one_temperature(signal, list(everything[:, None]), method)
    rows = readings[["index", "time_us", "current_ma", "u_ohm"]].tolist()
    steps = tuple(
        Step(
            current_ma=current_ma,
            first=index,
            last=index,
            plateau_first=index,
            plateau_last=index,
            used=1,
            time=from_us(time_us),
            resistance_ohm=ohm,
            u_ohm=None if math.isnan(u_ohm) else u_ohm,
        )
        for (index, time_us, current_ma, u_ohm), ohm in zip(
            rows, signal.reduced_ohm(temperature_c).tolist(), strict=True
        )
    )
    # Rows often have token times and no u, so this is too uncertain a test to refuse them on.
    jitter = method.plateau.current_jitter
    problem = unrepeated(steps, signal.ohm_per_k, criteria_for(run, method), jitter)
    flags = [Flag(check="step_repeat", status="warn", message=problem)] if problem else []
    if (hours := np.ptp(readings["time_us"]) / 3.6e9) > _LONGEST_STAY_H:
        message = (
            f"Rows {hours / 24:.1f} days apart are taken as one run. If they are separate "
            "measurements, void it and import each from a file of its own."
        )
        flags.append(Flag(check="run_span", status="warn", message=message))
    if spread_mk := _gross_spread_mk(steps, signal.ohm_per_k, jitter, criteria_for(run, method)):
        message = f"Means at one current lie {spread_mk:.3g} mK apart, too far to be averaged."
        flags.append(Flag(check="step_spread", status="fail", message=message))
    return Found(steps, everything, temperature_c, flags=flags)


def _gross_spread_mk(
    steps: tuple[Step, ...], ohm_per_k: float, jitter: float, criteria: Criteria
) -> float | None:
    """Means that scatter more than single readings may, whatever time has passed."""
    levels = current_levels([step.current_ma for step in steps], jitter)
    ohm = np.array([step.resistance_ohm for step in steps])
    spread_mk = 1e3 * max(float(np.ptp(ohm[level])) for level in levels) / ohm_per_k
    return spread_mk if spread_mk > 2 * criteria.scatter_mk else None


@dataclass(frozen=True)
class Logged:
    """A log cut into steps, before any search for plateaus."""

    run: RunFacts
    signal: Signal
    method: Method
    criteria: Criteria
    bounds: list[tuple[int, int]]  # of each step among the readings
    clock: Clock
    current_ma: Floats
    value_mk: Floats  # from the run's usual resistance
    faults: list[str | None]  # for each step, why it cannot have a plateau


def cut_into_steps(run: RunFacts, signal: Signal, method: Method) -> Logged:
    readings = signal.readings
    current = readings["current_ma"].copy()  # contiguous, for speed
    jitter = method.plateau.current_jitter
    bounds = _bounds(current, jitter)
    clock = steady_clock(readings["time_us"], readings["index"], bounds)
    value_mk = (signal.reduced_ohm(signal.usual_c) - signal.usual_ohm) / (signal.ohm_per_k / 1000)
    faults: list[str | None] = []
    for (start, stop), hours in zip(bounds, clock.hours, strict=True):
        least_ma, most_ma = extremes(current[start:stop])
        if stop - start > 1 and hours[-1] <= hours[0]:
            faults.append("has times that do not advance, so its drift cannot be judged")
        else:
            faults.append(
                "has a current that creeps" if most_ma > least_ma * (1 + 3 * jitter) else None
            )
    criteria = criteria_for(run, method)
    return Logged(run, signal, method, criteria, bounds, clock, current, value_mk, faults)


def put_together(
    logged: Logged, outcomes: Sequence[Plateau | str], *, drift_counted: bool = False
) -> Found:
    """From each step's plateau, or the reason that it has none."""
    signal, method, criteria, bounds = logged.signal, logged.method, logged.criteria, logged.bounds
    readings, current, clock = signal.readings, logged.current_ma, logged.clock
    index, ohm_per_mk = readings["index"], signal.ohm_per_k / 1000
    jitter = method.plateau.current_jitter
    each_used = [
        start + plateau.used
        for (start, _), plateau in zip(bounds, outcomes, strict=True)
        if isinstance(plateau, Plateau)
    ]
    temperature_c = _one_temperature(signal, each_used, method)
    origin_ohm = signal.usual_ohm
    if temperature_c is not None:
        origin_ohm += signal.ohm_per_k * (temperature_c - signal.usual_c)
    start_us = int(readings["time_us"][0])
    steps = tuple(
        _step(index[a:b], current[a:b], hours, outcome, start_us, origin_ohm, ohm_per_mk)
        for (a, b), hours, outcome in zip(bounds, clock.hours, outcomes, strict=True)
    )

    flags = []
    if clock.jumps:
        message = (
            f"The logged time jumps or pauses in {clock.jumps} of {len(readings)} readings; "
            "they were taken to follow one another at an even pace."
        )
        flags.append(Flag(check="clock", status="warn", message=message))
    if each_used:
        used = np.concatenate(each_used)
        reason = unrepeated(steps, signal.ohm_per_k, criteria, jitter)
        reason = reason or unproven(steps, outcomes, criteria, jitter)
        flags += drift_flags(steps, outcomes, criteria, drift_counted)
    else:
        longest = max(steps, key=lambda step: step.last - step.first)
        used, reason = np.arange(0), f"No step has a plateau. {longest.reason}"
    return Found(steps, used, temperature_c, reason, flags, clock.jumps)


def _bounds(current_ma: Floats, jitter: float) -> list[tuple[int, int]]:
    before, after = current_ma[:-1], current_ma[1:]
    changes = (np.abs(after - before) > jitter * before).nonzero()[0] + 1
    if len(changes) >= MOST_STEPS:
        raise CalrecError(
            f"The current changes {len(changes)} times. If that is noise in the logged current, "
            "raise plateau.current_jitter_percent."
        )
    return list(pairwise((0, *changes.tolist(), len(current_ma))))


def _one_temperature(signal: Signal, each_used: list[Indices], method: Method) -> float | None:
    """The mean over the plateaus: reduced to it, their errors from an inexact dR/dT sum to zero."""
    if signal.temperature_c is None or not each_used:
        return None
    offsets = [signal.temperature_c[used] - signal.usual_c for used in each_used]
    span_k = float(np.ptp(np.concatenate(offsets)))
    if span_k > method.plateau.comparison_span_k:
        raise CalrecError(
            f"The temperature spans {span_k:.3g} K, and the limit is "
            f"{method.plateau.comparison_span_k:g} K. Let the bath settle, and give each "
            "temperature a run of its own."
        )
    return signal.usual_c + math.fsum(float(offset.mean()) for offset in offsets) / len(offsets)


def _step(
    index: NDArray[np.int64],
    current: Floats,
    hours: Floats,
    plateau: Plateau | str,
    run_start_us: int,
    origin_ohm: float,
    ohm_per_mk: float,
) -> Step:
    first, last = int(index[0]), int(index[-1])
    if isinstance(plateau, str):
        current_ma = _mean(current)
        reason = f"The step at {current_ma:.4g} mA (readings {first} to {last}) {plateau}."
        return Step(current_ma=current_ma, first=first, last=last, reason=reason)
    used = plateau.used
    spikes: list[int] = []
    if used[-1] - used[0] >= len(used):
        for gap in (used[1:] - used[:-1] > 1).nonzero()[0].tolist():
            spikes += index[used[gap] + 1 : used[gap + 1]].tolist()
    return Step(
        current_ma=_mean(current[used]),
        first=first,
        last=last,
        plateau_first=int(index[used[0]]),
        plateau_last=int(index[used[-1]]),
        spikes=tuple(spikes),
        used=len(used),
        time=from_us(run_start_us + round(float(hours[used].sum()) / len(used) * US_PER_H)),
        resistance_ohm=origin_ohm + plateau.mean_mk * ohm_per_mk,
        u_ohm=None if plateau.u_mk is None else plateau.u_mk * ohm_per_mk,
        dof=plateau.dof,
        scatter_ohm=plateau.scatter_mk * ohm_per_mk,
        drift_mk_per_h=plateau.drift_mk_per_h,
    )


def _mean(values: Floats) -> float:
    """Exact where all are equal."""
    return values.item(0) + float((values - values[0]).sum()) / len(values)
