"""Every steady level of every step of many runs, each with its plateau if it has one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from calrec.compute.run_steps import Logged
from calrec.compute.search.channels import Channel, channels
from calrec.metrology.levels import FEWEST_READINGS, Level, dwelling, find_levels
from calrec.metrology.numerics import Floats, Mask
from calrec.metrology.plateau import Plateau
from calrec.metrology.ragged import Integers, Ragged
from calrec.metrology.settled import Stretch, find_settled, spikes_and_noise
from calrec.metrology.stale import stale

_NARROWEST_MK = 0.1  # of the bins in which levels are looked for; the best cells repeat no better
_AVERAGED = 5  # readings, in the second look at a noisy step


@dataclass
class Stay:
    """A step's time at one level. Positions count from the step's first reading."""

    step: int
    first: int
    stop: int
    outcome: Plateau | str = ""
    level: Level | None = None  # where it had to be worked out; a plateau gives it otherwise
    near_mk: tuple[float, ...] = ()  # the values of levels too near to count as others


@dataclass
class SurveyedStep:
    positions: Integers  # of the readings that can be used
    hours: Floats
    value_mk: Floats
    stale: int = 0  # readings that were left out as repeats of a hung readout
    hung: bool = False  # too few others were left, so the repeats are still in
    # The repeats of a coarse readout, which only their noisy neighbours gave away. They are stale
    # but might yet be a level, so they are still in. None if there are none.
    doubtful: Mask | None = None
    stays: list[Stay] = field(default_factory=list)


@dataclass
class Survey:
    logged: Logged
    channels: list[Channel]
    resolution_mk: float  # of all channels together
    polls: int  # how many times each reading was taken down
    steps: list[SurveyedStep] = field(default_factory=list)

    @classmethod
    def of(cls, logged: Logged) -> "Survey":
        read = channels(logged.run, logged.signal)
        resolution_mk = sum(channel.resolution_mk for channel in read)
        return cls(logged, read, resolution_mk, read[0].repeats.polls)


def survey(logs: Sequence[Logged]) -> list[Survey]:
    surveys = [Survey.of(logged) for logged in logs]
    searched = []
    for each, stale_readings in zip(surveys, _stale_readings(surveys), strict=True):
        each.steps = _steps(each.logged, stale_readings)
        for number, (step, fault) in enumerate(zip(each.steps, each.logged.faults, strict=True)):
            if fault or not len(step.positions):
                least = each.logged.criteria.min_readings
                fault = fault or f"has 0 usable readings, and a plateau needs {least}"
                step.stays = [Stay(number, 0, 0, fault)]
            else:
                searched.append((each, number, step))
    if searched:
        _search(searched)
    return surveys


class _Stale(NamedTuple):
    """Of the readings of a run."""

    certain: Mask
    suspect: Mask  # includes the certain ones


def _stale_readings(surveys: Sequence[Survey]) -> list[_Stale | None]:
    """None for a run in which no value is repeated for long."""
    found: list[_Stale | None] = [None] * len(surveys)
    repeating = [
        (number, each.logged, channel)
        for number, each in enumerate(surveys)
        for channel in each.channels
        if channel.repeats.may_have_hung
    ]
    if not repeating:
        return found
    steps = [
        (stop - start, channel.resolution_mk)
        for _, logged, channel in repeating
        for start, stop in logged.bounds
    ]
    lengths, resolution_mk = zip(*steps, strict=True)
    value_mk = np.concatenate([channel.value_mk for _, _, channel in repeating])
    quietest_mk = surveys[0].logged.method.plateau.quietest_mk
    hung, at = stale(value_mk, Ragged.of(lengths), np.array(resolution_mk), quietest_mk), 0
    for number, logged, channel in repeating:
        own = hung[at : (at := at + len(channel.value_mk))]
        certain = own & (channel.resolution_mk < quietest_mk)
        suspect = own | _still_among_noisy(channel, logged)
        if other := found[number]:
            certain, suspect = certain | other.certain, suspect | other.suspect
        found[number] = _Stale(certain, suspect)
    return found


def _steps(logged: Logged, stale_readings: _Stale | None) -> list[SurveyedStep]:
    """Each without the readings that cannot be right, or are certainly stale."""
    finite, steps = logged.value_mk == logged.value_mk, []
    spans = zip(logged.bounds, logged.clock.hours, strict=True)
    if stale_readings is None and np.count_nonzero(finite) == len(finite):
        every = np.arange(len(finite))
        return [
            SurveyedStep(every[: b - a], hours, logged.value_mk[a:b]) for (a, b), hours in spans
        ]
    for (start, stop), hours in spans:
        value_mk = logged.value_mk[start:stop]
        usable, count, hung, doubtful = finite[start:stop], 0, False, None
        if stale_readings:
            odd = stale_readings.suspect[start:stop] & usable
            count = int(np.count_nonzero(odd))
            others = int(np.count_nonzero(usable)) - count
            hung = count > 0 and others < logged.criteria.min_readings
            if count and not hung:
                usable = usable & ~stale_readings.certain[start:stop]
                doubtful = odd[usable] if odd[usable].any() else None
        kept = usable.nonzero()[0]
        steps.append(SurveyedStep(kept, hours[kept], value_mk[kept], count, hung, doubtful))
    return steps


def _still_among_noisy(channel: Channel, logged: Logged) -> Mask:
    """A whole step of one value, in a run whose other readings change from each to the next."""
    still = np.zeros(len(channel.value_mk), bool)
    changes = np.abs(channel.value_mk[1:] - channel.value_mk[:-1])
    for start, stop in logged.bounds:
        still[start:stop] = stop - start >= 8 and not changes[start : stop - 1].any()
    others = changes[~still[1:]]
    return still & (2 * np.count_nonzero(others > 1.5 * channel.resolution_mk) > len(others) + 8)


def _search(steps: Sequence[tuple[Survey, int, SurveyedStep]]) -> None:
    ragged = Ragged.of([len(step.positions) for _, _, step in steps])
    value_mk = np.concatenate([step.value_mk for _, _, step in steps])
    spike_sigma = np.array([each.logged.criteria.spike_sigma for each, _, _ in steps])
    resolution_mk = np.array([each.resolution_mk for each, _, _ in steps])
    spikes, noise_mk = spikes_and_noise(value_mk, ragged, spike_sigma, resolution_mk)
    width_mk = _bin_width_mk(noise_mk, resolution_mk)
    # A reading that was taken down several times must not pass for a level.
    polls = np.array([each.polls for each, _, _ in steps])
    run = np.cumsum([a[0] is not b[0] for a, b in pairwise((steps[0], *steps))])
    if polls.max() > 1:
        value_mk = np.concatenate([step.value_mk[:: each.polls] for each, _, step in steps])
    levels = {
        n: [level.scaled(polls.item(n), ragged.lengths.item(n)) for level in found]
        for n, found in find_levels(
            value_mk, Ragged.of(-(-ragged.lengths // polls)), width_mk, run
        ).items()
    }
    faint = [
        n
        for n in np.flatnonzero((width_mk > 4 * _NARROWEST_MK) & (polls == 1)).tolist()
        if n not in levels and steps[n][2].doubtful is None
        if ragged.lengths[n] >= 2 * FEWEST_READINGS * _AVERAGED
    ]
    if faint:
        found = _levels_of_means(
            [steps[n][2].value_mk for n in faint], resolution_mk[faint], run[faint]
        )
        levels |= {faint[n]: each for n, each in found.items()}
    stretches = []
    for n, ((each, number, step), own) in enumerate(zip(steps, ragged.slices, strict=True)):
        step.stays = _stays(each, number, levels.get(n, []))
        stretches += [_stretch(each, step, stay, spikes[own]) for stay in step.stays]
    outcomes = iter(find_settled(stretches))
    for n, (each, _, step) in enumerate(steps):
        for stay in step.stays:
            stay.outcome = next(outcomes)
            if isinstance(stay.outcome, str) and stay.level is None:
                level = dwelling(step.value_mk[:: each.polls], width_mk.item(n))
                stay.level = level and level.scaled(each.polls, len(step.positions))


def _stretch(each: Survey, step: SurveyedStep, stay: Stay, spikes: Mask) -> Stretch:
    part: slice | Integers = slice(stay.first, stay.stop)
    if step.doubtful is not None:
        part = stay.first + (~step.doubtful[part]).nonzero()[0]
    return Stretch(
        step.positions[part],
        step.hours[part],
        step.value_mk[part],
        spikes[part],
        each.logged.criteria,
        each.resolution_mk,
    )


def _bin_width_mk(noise_mk: Floats, resolution_mk: Floats) -> Floats:
    """Wider than the last digit, or some bins would be empty whatever is read."""
    return np.maximum(np.maximum(2 * noise_mk, 1.1 * resolution_mk), _NARROWEST_MK)


def _levels_of_means(
    steps_mk: Sequence[Floats], resolution_mk: Floats, run: Integers
) -> dict[int, list[Level]]:
    """Levels that overlap in noisy readings stand apart in the means of several."""
    ragged = Ragged.of([len(step) // _AVERAGED for step in steps_mk])
    whole = np.concatenate([step[: len(step) - len(step) % _AVERAGED] for step in steps_mk])
    means_mk = whole.reshape(-1, _AVERAGED).mean(axis=1)
    _, noise_mk = spikes_and_noise(means_mk, ragged, np.ones(len(steps_mk)), resolution_mk)
    found = find_levels(means_mk, ragged, _bin_width_mk(noise_mk, resolution_mk), run)
    return {
        n: [level.scaled(_AVERAGED, len(steps_mk[n])) for level in levels]
        for n, levels in found.items()
    }


def _stays(each: Survey, number: int, levels: list[Level]) -> list[Stay]:
    """Levels that lie very near each other are one stay, whose uncertainty allows for them."""
    step = each.steps[number]
    if not levels:
        return [Stay(number, 0, len(step.positions))]
    near_mk = near_levels_mk(each.logged)
    if number and _left_over(
        levels[0],
        step,
        each.steps[number - 1],
        near_mk,
        abs(most_heating_mk(each.logged, number - 1, number)),
    ):
        levels = levels[1:]
    if len(levels) < 2:
        return [Stay(number, levels[0].first if levels else 0, len(step.positions))]
    groups: list[list[Level]] = []
    for level in levels:
        if groups and abs(level.value_mk - groups[-1][0].value_mk) <= near_mk:
            groups[-1].append(level)
        else:
            groups.append([level])
    return [
        Stay(
            number,
            group[0].first if len(groups) > 1 else 0,
            group[-1].stop if len(groups) > 1 else len(step.positions),
            level=max(group, key=lambda level: level.core_stop - level.core_first),
            near_mk=tuple(level.value_mk for level in group) if len(group) > 1 else (),
        )
        for group in groups
    ]


def near_levels_mk(logged: Logged) -> float:
    return logged.method.plateau.near_levels_factor * logged.criteria.u_mk


def most_heating_mk(logged: Logged, before: int, after: int) -> float:
    """The most that self-heating can add from one step to another; negative if the current falls."""
    run, signal = logged.run, logged.signal
    from_ma, to_ma = (logged.current_ma.item(logged.bounds[step][0]) for step in (before, after))
    k_per_mw = logged.method.platinum.of(run.thermometer.kind).self_heating_k_per_mw
    return k_per_mw * max(signal.usual_ohm, run.thermometer.nominal_ohm) * (to_ma**2 - from_ma**2)


def _left_over(
    level: Level, step: SurveyedStep, before: SurveyedStep, near_mk: float, heating_mk: float
) -> bool:
    """A log may show a new current some readings before the bridge's filter does."""
    brief = level.core_first < 3 and level.core_stop < len(step.positions) / 4
    ended_mk = np.median(before.value_mk[-5:]) if len(before.value_mk) else np.inf
    rise_mk = np.median(step.value_mk[level.core_stop :]) - ended_mk if brief else np.inf
    return bool(abs(level.value_mk - ended_mk) < near_mk / 2 and abs(rise_mk) <= heating_mk)
