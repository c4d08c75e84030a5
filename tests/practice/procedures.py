"""Sound calibrations, as labs do them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from practice.chance import pick
from practice.scenario import BATH, ONE_CURRENT, TWO_CURRENTS, WATER, Scenario, Visit
from practice.standards import draw_bath, draw_cell, draw_readout, draw_resistor
from practice.thermometers import POINTS_C, Kind, draw_probe, draw_reference

Work = Literal["sprt in cells", "secondary in cells", "secondary in bath", "industrial in bath"]
IN_CELLS: tuple[Work, ...] = ("sprt in cells", "sprt in cells", "secondary in cells")
IN_BATH: tuple[Work, ...] = ("secondary in bath", "industrial in bath")

_KINDS: dict[Work, Kind] = {
    "sprt in cells": "sprt",
    "secondary in cells": "secondary",
    "secondary in bath": "secondary",
    "industrial in bath": "industrial",
}
_SUBRANGE_POINTS = {
    4: ("Hg", "Ar"), 5: ("Ga", "Hg"), 7: ("Al", "Zn", "Sn"), 8: ("Zn", "Sn"),
    9: ("Sn", "In"), 10: ("In",), 11: ("Ga",),
}  # fmt: skip
_SPRT_JOBS = ((4,), (5,), (7,), (8,), (8,), (9,), (10,), (11,), (4, 8), (5, 9))
_SECONDARY_JOBS = ((4,), (5,), (8,), (8,), (9,), (11,), (4, 8))
_BATH_JOBS = ((8, (400, 230)), (8, (410, 300, 230, 100)), (9, (230, 155)), (9, (230, 155, 80)))


@dataclass(frozen=True)
class Setting:
    """What a mishap needs in order to happen. None leaves the choice to chance."""

    work: tuple[Work, ...] = IN_CELLS + IN_BATH
    logs: bool | None = None
    ratios: bool | None = None
    two_currents: bool | None = None
    cvd: bool | None = None
    reference_read: bool = False  # its readings are in the record
    repeats: bool | None = None  # of a freeze, or of the set points on the way down


def sound_scenario(rng: Generator, setting: Setting) -> Scenario:
    def decide(given: bool | None, share: float) -> bool:
        return bool(rng.random() < share) if given is None else given

    work = pick(rng, setting.work)
    kind, in_bath = _KINDS[work], work in IN_BATH
    logs, ratios = decide(setting.logs, 0.5), decide(setting.ratios, 0.6)
    cvd = decide(setting.cvd, 0.85 if kind == "industrial" else 0)
    two_currents = decide(setting.two_currents, {"sprt": 1, "secondary": 0.3}.get(kind, 0))
    repeats = decide(setting.repeats, 0.2)
    subranges: tuple[int, ...] = ()
    if cvd:
        visits = _rising(rng)
        visits += [replace(visit) for visit in visits[-2::-1]] if repeats else []
    elif in_bath:
        subrange, set_points_c = pick(rng, _BATH_JOBS)
        subranges = (subrange,)
        visits = with_water([Visit(BATH, t + rng.uniform(-0.3, 0.3)) for t in set_points_c])
    else:
        subranges = pick(rng, _SPRT_JOBS if kind == "sprt" else _SECONDARY_JOBS)
        points = sorted(
            {p for n in subranges for p in _SUBRANGE_POINTS[n]}, key=POINTS_C.__getitem__
        )
        visits = with_water([Visit(point, POINTS_C[point]) for point in reversed(points)])
    scenario = Scenario(
        probe=draw_probe(rng, kind, may_follow_iec=cvd),
        equation="cvd" if cvd else "its90",
        subranges=subranges,
        visits=visits,
        currents_ma=TWO_CURRENTS if two_currents else ONE_CURRENT,
        logs=logs,
        readout=draw_readout(rng, kind, ratios),
        resistor=draw_resistor(rng, kind) if ratios else None,
        cells={
            point: draw_cell(rng, point, kind)
            for point in POINTS_C
            if point == WATER or any(visit.place == point for visit in visits)
        },
        bath=draw_bath(rng, kind),
        reference=draw_reference(rng) if in_bath else None,
        reference_validity=pick(rng, ("unstated", "date", "interval")),
    )
    if in_bath:
        scenario.stated_temperatures = not (logs or setting.reference_read) and rng.random() < 0.4
        scenario.reference_checked = not scenario.stated_temperatures and rng.random() < 0.4
    elif repeats:
        freeze_again(scenario, pick(rng, scenario.points), pick(rng, (2, 3)))
    return scenario


def with_water(points: list[Visit]) -> list[Visit]:
    """The water point as received, and after every other point."""
    visits = [Visit(WATER, POINTS_C[WATER])]
    for point in points:
        visits += [point, Visit(WATER, POINTS_C[WATER])]
    return visits


def freeze_again(scenario: Scenario, visit: Visit, times: int) -> list[Visit]:
    """Returns every freeze of that point."""
    freezes = [replace(visit) for _ in range(times)]
    scenario.visits = with_water(
        [new for old in scenario.points for new in (freezes if old is visit else [old])]
    )
    return freezes


def _rising(rng: Generator) -> list[Visit]:
    """Set points for Callendar–Van Dusen, with at least two to spare."""
    top_c = pick(rng, (60, 100, 150, 200, 300, 400))
    cold_c = pick(rng, ((), (), (-40, -20), (-80, -40)))
    set_points_c = (*cold_c, *np.linspace(0.3, top_c, pick(rng, (5, 6, 7))).tolist())
    return [Visit(BATH, t + rng.uniform(-0.2, 0.2)) for t in set_points_c]
