"""The search that finds every steady level, and takes one only on evidence."""

import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from calrec.base.errors import CalrecError
from calrec.base.readings import from_us
from calrec.compute.facts import RunFacts
from calrec.compute.run_results import Flag, Level
from calrec.compute.run_steps import (
    Found,
    Logged,
    Signal,
    criteria_for,
    put_together,
    summary_steps,
)
from calrec.compute.search.candidates import Candidate, by_shape, candidates, core
from calrec.compute.search.channels import channels, signals, u_rounding_mk
from calrec.compute.search.movement import logged_terms, step_change
from calrec.compute.search.survey import Stay, Survey, survey
from calrec.domain.method import Method
from calrec.metrology.plateau import Indices, Plateau

_MOST_LEVELS = 8


def search(logs: Sequence[Logged]) -> list[Callable[[], Found]]:
    return [partial(_found, each) for each in survey(logs)] if logs else []


def summary(run: RunFacts, signal: Signal, method: Method) -> Found:
    """A mean that states its own uncertainty has allowed for its last digit."""
    found, read = summary_steps(run, signal, method), channels(run, signal)
    to_ohm = signal.ohm_per_k / 1000 / math.sqrt(12)
    steps = []
    for step in found.steps:
        counted = [each for each in read if each.registered or step.u_ohm is None]
        u_ohm = math.hypot(*(each.resolution_mk for each in counted)) * to_ohm
        steps.append(step.model_copy(update={"u_resolution_ohm": u_ohm or None}))
    noise_ohm = criteria_for(run, method).u_mk * signal.ohm_per_k / 1000
    terms = tuple(step_change(found.repeats, noise_ohm))
    return found._replace(steps=tuple(steps), signals=signals(read), terms=terms)


def _found(surveyed: Survey) -> Found:
    levels = candidates(surveyed)
    if len(levels) < 2:
        return _at(surveyed, levels[0] if levels else [])
    if len(levels) > _MOST_LEVELS:
        raise CalrecError(
            f"The run is steady at {len(levels)} different levels, so it is not one stay in one "
            "cell. Look at it with `calrec plot readings`, and void what is not the plateau."
        )
    if (chosen := by_shape(surveyed, levels)) is not None:
        found, level = _at(surveyed, chosen), _level(surveyed, chosen)
        message = (
            f"Of {len(levels)} steady levels, that of readings {level.first} to {level.last} is "
            "taken, because it follows the recalescence."
        )
        flag = Flag(check="plateau_level", status="warn", message=message)
        return found._replace(flags=(*found.flags, flag))
    alternatives = tuple(_alternative(surveyed, candidate) for candidate in levels)
    first_mk = core(surveyed, levels[0][0])[2]
    lines = [
        _described(surveyed, number, candidate, first_mk)
        for number, candidate in enumerate(levels, 1)
    ]
    reason = (
        f"The run is steady at {len(levels)} levels, and its readings do not show which is the "
        "plateau. If the thermometer's other points do not show it either, give the command of "
        "the right one (times are UTC)." + "".join(lines)
    )
    undecided = put_together(surveyed.logged, ["has no one level"] * len(surveyed.steps))
    return undecided._replace(reason=reason, alternatives=alternatives)


def _alternative(surveyed: Survey, candidate: Candidate) -> Found:
    try:
        found = _at(surveyed, candidate)
    except CalrecError as error:
        found = Found((), np.arange(0), None, str(error))
    return found._replace(level=_level(surveyed, candidate))


def _at(surveyed: Survey, candidate: Candidate) -> Found:
    """The run's result, if that level is its plateau."""
    logged, stays = surveyed.logged, {stay.step: stay for stay in candidate}
    outcomes = [
        stays[number].outcome
        if number in stays
        else step.stays[0].outcome
        if step.stays[0].level is None and isinstance(step.stays[0].outcome, str)
        else "was at another level"
        for number, step in enumerate(surveyed.steps)
    ]
    found = put_together(logged, outcomes, partial(_details, surveyed, stays), drift_counted=True)
    return found._replace(
        flags=(*found.flags, *_stale_flags(surveyed, outcomes)),
        signals=signals(surveyed.channels),
        terms=tuple(logged_terms(logged, found.repeats, outcomes)),
    )


def _details(
    surveyed: Survey, stays: dict[int, Stay], number: int, used: Indices
) -> dict[str, float | None]:
    logged, stay = surveyed.logged, stays[number]
    plateau, ohm_per_mk = stay.outcome, logged.signal.ohm_per_k / 1000
    assert isinstance(plateau, Plateau)
    rounding_mk = math.hypot(*(u_rounding_mk(channel, used) for channel in surveyed.channels))
    farthest_mk = max(abs(mk - plateau.mean_mk) for mk in stay.near_mk) if stay.near_mk else 0.0
    details = {
        "u_resolution_ohm": rounding_mk * ohm_per_mk or None,
        "u_levels_ohm": farthest_mk / math.sqrt(2) * ohm_per_mk or None,
    }
    if logged.signal.temperature_c is not None:
        hours, t90_c = (
            logged.clock.hours[stay.step][plateau.used],
            logged.signal.temperature_c[used],
        )
        mean_c = float(t90_c.sum()) / len(used)
        t, y = hours - float(hours.sum()) / len(used), t90_c - mean_c
        details |= {
            "temperature_c": mean_c,
            # A bath wanders slowly, so its mean is known little better than one reading of it.
            "u_temperature_k": math.sqrt(float((y * y).sum()) / len(used)) / 2,
            "ramp_mk_per_min": float((t * y).sum() / (t * t).sum()) * 1000 / 60,
        }
    return details


def _stale_flags(surveyed: Survey, outcomes: Sequence[Plateau | str]) -> Iterator[Flag]:
    steps = zip(surveyed.steps, outcomes, strict=True)
    if hung := sum(
        step.stale for step, outcome in steps if step.hung and isinstance(outcome, Plateau)
    ):
        message = (
            f"A whole step rests on {hung} readings that repeat one value to the last digit, so "
            "the readout seems to have hung. Measure again or, if it shows fewer digits than were "
            "logged, register the bridge's resolution."
        )
        yield Flag(check="stale_readings", status="fail", message=message)
    elif left_out := sum(step.stale for step in surveyed.steps):
        message = f"{left_out} readings repeat one value, as from a hung readout, and are left out."
        yield Flag(check="stale_readings", status="warn", message=message)


def _level(surveyed: Survey, candidate: Candidate) -> Level:
    logged, signal = surveyed.logged, surveyed.logged.signal
    first, _, value_mk = core(surveyed, candidate[0])
    first += logged.bounds[candidate[0].step][0]
    last = core(surveyed, candidate[-1])[1] + logged.bounds[candidate[-1].step][0]
    began, ended = signal.readings[first], signal.readings[last]
    return Level(
        first=int(began["index"]),
        last=int(ended["index"]),
        began_at=from_us(began["time_us"]),
        ended_at=from_us(ended["time_us"]),
        resistance_ohm=signal.usual_ohm + value_mk * signal.ohm_per_k / 1000,
        current_ma=float(began["current_ma"]),
    )


def _described(surveyed: Survey, number: int, candidate: Candidate, first_mk: float) -> str:
    level, logged = _level(surveyed, candidate), surveyed.logged
    kept = np.zeros(len(logged.value_mk), bool)
    for stay in candidate:
        positions = logged.bounds[stay.step][0] + surveyed.steps[stay.step].positions
        kept[positions[stay.first] : positions[stay.stop - 1] + 1] = True
    edges = np.flatnonzero(np.diff(kept, prepend=True, append=True)).reshape(-1, 2)
    edges[:, 1] -= 1
    spans = ",".join(f"{a}-{b}" for a, b in logged.signal.readings["index"][edges].tolist())
    apart_mk = core(surveyed, candidate[0])[2] - first_mk
    return (
        f"\n  {number}. {level.began_at:%Y-%m-%d %H:%M} to {level.ended_at:%Y-%m-%d %H:%M}, readings "
        f"{level.first} to {level.last}: {level.resistance_ohm:.6f} Ω"
        + (f", {apart_mk:+.1f} mK from the first" if number > 1 else "")
        + f"\n     calrec correct void {shlex.quote(logged.run.id)} --readings {spans} "
        "--reason 'Not the plateau.'"
    )
