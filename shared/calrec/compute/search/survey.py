"""Every steady level of every step of many runs, each with its plateau if it has one."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calrec.compute.run_steps import Logged
from calrec.compute.search.channels import Channel, channels
from calrec.metrology.levels import FEWEST_READINGS, Level, dwelling, find_levels
from calrec.metrology.numerics import Floats, Mask
from calrec.metrology.plateau import Plateau
from calrec.metrology.ragged import Integers, Ragged
from calrec.metrology.settled import Stretch, find_settled, spikes_and_noise
from calrec.metrology.stale import polls_per_reading, stale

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
    stays: list[Stay] = field(default_factory=list)


@dataclass
class Survey:
    logged: Logged
    channels: list[Channel]
    steps: list[SurveyedStep]


def survey(logs: Sequence[Logged]) -> list[Survey]:
    surveys = [Survey(logged, channels(logged.run, logged.signal), []) for logged in logs]
    doubtful = _leave_out_stale(surveys)
    steps = [(each, number, step) for each in surveys for number, step in enumerate(each.steps)]
    for each, number, step in steps:
        least = each.logged.criteria.min_readings
        too_few = f"has 0 usable readings, and a plateau needs {least}"
        if fault := each.logged.faults[number] or (None if len(step.positions) else too_few):
            step.stays = [Stay(number, 0, 0, fault)]
    if searched := [
        (*each, odd) for each, odd in zip(steps, doubtful, strict=True) if not each[2].stays
    ]:
        _search(searched)
    return surveys


def _leave_out_stale(surveys: Sequence[Survey]) -> list[Mask]:
    """Fills in the steps. Gives, for each, the readings that are stale but might yet be a level.

    Those are the repeats of a coarse readout, which only their noisy neighbours gave away.
    """
    spans = [
        (channel, start, stop)
        for each in surveys
        for channel in each.channels
        for start, stop in each.logged.bounds
    ]
    ragged = Ragged.of([stop - start for _, start, stop in spans])
    values = np.concatenate([channel.value_mk[start:stop] for channel, start, stop in spans])
    resolution_mk = np.array([channel.resolution_mk for channel, _, _ in spans])
    quietest_mk = surveys[0].logged.method.plateau.quietest_mk
    repeats, at, doubtful = stale(values, ragged, resolution_mk, quietest_mk), 0, []
    for each in surveys:
        logged, count = each.logged, len(each.logged.value_mk)
        by_channel = repeats[at : (at := at + count * len(each.channels))].reshape(-1, count)
        certain, suspect = np.zeros(count, bool), np.zeros(count, bool)
        for channel, found in zip(each.channels, by_channel, strict=True):
            certain |= found & (channel.resolution_mk < quietest_mk)
            suspect |= found | _still_among_noisy(channel, logged)
        finite = logged.value_mk == logged.value_mk
        for (start, stop), hours in zip(logged.bounds, logged.clock.hours, strict=True):
            usable, odd = finite[start:stop], suspect[start:stop] & finite[start:stop]
            count_stale = int(np.count_nonzero(odd))
            hung = (
                count_stale > 0
                and np.count_nonzero(usable) - count_stale < logged.criteria.min_readings
            )
            kept = (usable if hung else usable & ~certain[start:stop]).nonzero()[0]
            value_mk = logged.value_mk[start:stop][kept]
            each.steps.append(SurveyedStep(kept, hours[kept], value_mk, count_stale, bool(hung)))
            doubtful.append(odd[kept] & (not hung))
    return doubtful


def _still_among_noisy(channel: Channel, logged: Logged) -> Mask:
    """A whole step of one value, in a run whose other readings change from each to the next."""
    still = np.zeros(len(channel.value_mk), bool)
    changes = np.abs(channel.value_mk[1:] - channel.value_mk[:-1])
    for start, stop in logged.bounds:
        still[start:stop] = stop - start >= 8 and not changes[start : stop - 1].any()
    others = changes[~still[1:]]
    return still & (2 * np.count_nonzero(others > 1.5 * channel.resolution_mk) > len(others) + 8)


def _search(steps: Sequence[tuple[Survey, int, SurveyedStep, Mask]]) -> None:
    ragged = Ragged.of([len(step.positions) for _, _, step, _ in steps])
    value_mk = np.concatenate([step.value_mk for _, _, step, _ in steps])
    spike_sigma, resolution_mk = np.array(
        [
            (
                each.logged.criteria.spike_sigma,
                sum(channel.resolution_mk for channel in each.channels),
            )
            for each, _, _, _ in steps
        ]
    ).T
    spikes, noise_mk = spikes_and_noise(value_mk, ragged, spike_sigma, resolution_mk)
    width_mk = _bin_width_mk(noise_mk, resolution_mk)
    # A reading that was taken down several times must not pass for a level.
    polls = np.array([polls_per_reading(each.channels[0].value_mk) for each, _, _, _ in steps])
    once = ragged.position % ragged.each(polls) == 0
    levels = {
        n: [level.scaled(polls.item(n), ragged.lengths.item(n)) for level in found]
        for n, found in find_levels(
            value_mk[once], Ragged.of(-(-ragged.lengths // polls)), width_mk
        ).items()
    }
    faint = [
        n
        for n in np.flatnonzero((width_mk > 4 * _NARROWEST_MK) & (polls == 1)).tolist()
        if n not in levels and not steps[n][3].any()
        if ragged.lengths[n] >= 2 * FEWEST_READINGS * _AVERAGED
    ]
    if faint:
        found = _levels_of_means([steps[n][2].value_mk for n in faint], resolution_mk[faint])
        levels |= {faint[n]: each for n, each in found.items()}
    stretches, stays = [], []
    for n, (each, number, step, doubtful) in enumerate(steps):
        step.stays = _stays(each, number, levels.get(n, []))
        own = spikes[ragged.starts[n] :]
        for stay in step.stays:
            part = stay.first + (~doubtful[stay.first : stay.stop]).nonzero()[0]
            stays.append((stay, step.positions[part]))
            stretches.append(
                Stretch(
                    hours=step.hours[part],
                    value_mk=step.value_mk[part],
                    spikes=own[part],
                    criteria=each.logged.criteria,
                    resolution_mk=resolution_mk.item(n),
                )
            )
    for (stay, positions), outcome in zip(stays, find_settled(stretches), strict=True):
        settled = isinstance(outcome, Plateau) and dataclasses.replace(
            outcome, used=positions[outcome.used]
        )
        stay.outcome = settled or outcome
    for n, (_, _, step, _) in enumerate(steps):
        for stay in step.stays:
            if isinstance(stay.outcome, str) and stay.level is None:
                level = dwelling(step.value_mk[:: polls.item(n)], width_mk.item(n))
                stay.level = level and level.scaled(polls.item(n), len(step.positions))


def _bin_width_mk(noise_mk: Floats, resolution_mk: Floats) -> Floats:
    """Wider than the last digit, or some bins would be empty whatever is read."""
    return np.maximum(np.maximum(2 * noise_mk, 1.1 * resolution_mk), _NARROWEST_MK)


def _levels_of_means(steps_mk: Sequence[Floats], resolution_mk: Floats) -> dict[int, list[Level]]:
    """Levels that overlap in noisy readings stand apart in the means of several."""
    ragged = Ragged.of([len(step) // _AVERAGED for step in steps_mk])
    whole = np.concatenate([step[: len(step) - len(step) % _AVERAGED] for step in steps_mk])
    means_mk = whole.reshape(-1, _AVERAGED).mean(axis=1)
    _, noise_mk = spikes_and_noise(means_mk, ragged, np.ones(len(steps_mk)), resolution_mk)
    found = find_levels(means_mk, ragged, _bin_width_mk(noise_mk, resolution_mk))
    return {
        n: [level.scaled(_AVERAGED, len(steps_mk[n])) for level in levels]
        for n, levels in found.items()
    }


def _stays(each: Survey, number: int, levels: list[Level]) -> list[Stay]:
    """Levels that lie very near each other are one stay, whose uncertainty allows for them."""
    step, near_mk = each.steps[number], near_levels_mk(each.logged)
    if (
        levels
        and number
        and _left_over(
            levels[0],
            step,
            each.steps[number - 1],
            near_mk,
            abs(most_heating_mk(each.logged, number - 1, number)),
        )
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
