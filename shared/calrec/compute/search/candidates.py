"""Following each level through a run's steps, and telling from the curve which is the plateau."""

import numpy as np

from calrec.compute.search.survey import Stay, Survey, most_heating_mk, near_levels_mk
from calrec.metrology.levels import follows_recalescence
from calrec.metrology.plateau import Plateau

Candidate = list[Stay]  # one level, with at most one stay in each step

_FREEZING = ("Hg", "In", "Sn", "Zn", "Al", "Ag")
# In units of the distance within which levels count as one.
_FAR, _SUPERCOOL = 10, 10


def candidates(survey: Survey) -> list[Candidate]:
    """In the order of time. A run with nothing but one level in each step has one."""
    stays = [stay for step in survey.steps for stay in step.stays]
    if len(stays) == len(survey.steps) and all(
        stay.level is None or stay.near_mk for stay in stays
    ):
        return [stays]
    found: list[Candidate] = []
    for stay in (stay for stay in stays if stay.level or isinstance(stay.outcome, Plateau)):
        # The latest comes first, since a level is more likely to go on than to come back.
        open_ = sorted(
            (c for c in found if c[-1].step < stay.step), key=lambda c: (-c[-1].step, -c[-1].first)
        )
        if same := next((c for c in open_ if _continues(survey, c[-1], stay)), None):
            same.append(stay)
        else:
            found.append([stay])
    if len(found) < 2 and len(stays) == len(survey.steps):
        return [stays]
    return found


def core(survey: Survey, stay: Stay) -> tuple[int, int, float]:
    """Its first and last position in its step, and its value in mK."""
    if isinstance(stay.outcome, Plateau) and stay.level is None:
        return int(stay.outcome.used[0]), int(stay.outcome.used[-1]), stay.outcome.mean_mk
    assert stay.level
    first, last = survey.steps[stay.step].positions[
        [stay.level.core_first, stay.level.core_stop - 1]
    ]
    return int(first), int(last), stay.level.value_mk


def _continues(survey: Survey, before: Stay, after: Stay) -> bool:
    """Whether self-heating, and the slopes that they show or may have, explain their distance."""
    logged = survey.logged
    (hours, from_mk, slope), (later, to_mk, later_slope) = (
        _line(survey, s) for s in (before, after)
    )
    allowed_mk = (logged.criteria.drift_mk_per_h + max(slope, later_slope)) * (later - hours)
    # A step that is still settling lingers wherever it happens to end.
    settling = any(
        isinstance(stay.outcome, str) and len(survey.steps[stay.step].stays) == 1
        for stay in (before, after)
    )
    allowed_mk += near_levels_mk(logged) * (_FAR if settling else 1)
    heating_mk = most_heating_mk(logged, before.step, after.step)
    return min(heating_mk, 0) - allowed_mk <= to_mk - from_mk <= max(heating_mk, 0) + allowed_mk


def _line(survey: Survey, stay: Stay) -> tuple[float, float, float]:
    """Its time in hours, its value, and as much of its slope as is beyond doubt."""
    first, last, value_mk = core(survey, stay)
    step = survey.steps[stay.step]
    within = slice(*step.positions.searchsorted((first, last + 1)))
    hours, mk = step.hours[within], step.value_mk[within]
    t, y = hours - hours.mean(), mk - mk.mean()
    spread = max(float((t * t).sum()), 1e-30)
    slope = float((t * y).sum()) / spread
    u_slope = float(np.sqrt(((y - slope * t) ** 2).mean() / spread))
    return float(hours.mean()), value_mk, max(abs(slope) - 2 * u_slope, 0.0)


def by_shape(survey: Survey, found: list[Candidate]) -> Candidate | None:
    """The level that a supercooled freeze sprang back to, if every other fits around that."""
    if survey.logged.run.cell.point not in _FREEZING:
        return None
    depth_mk = _SUPERCOOL * near_levels_mk(survey.logged)
    frozen = [
        number
        for number, (stay, *_) in enumerate(found)
        if stay.level
        and follows_recalescence(survey.steps[stay.step].value_mk, stay.level, depth_mk)
    ]
    if len(frozen) != 1:
        return None
    values_mk = [core(survey, candidate[0])[2] for candidate in found]
    plateau_mk, later = values_mk[frozen[0]], values_mk[frozen[0] + 1 :]
    return found[frozen[0]] if all(value_mk < plateau_mk for value_mk in later) else None
