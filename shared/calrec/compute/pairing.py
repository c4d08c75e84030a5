"""Which runs count, which water run each W divides by, and at which current."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calrec.compute.points import WATER, Measured
from calrec.domain.method.calibration import Water
from calrec.metrology.numerics import Floats

_NEEDS = {
    "following": "after it",
    "preceding": "before it",
    "nearest": "to go with it",
    "mean": "on each side of it",
}


@dataclass(frozen=True)
class PairedPoint:
    run: Measured
    waters: tuple[Measured, ...]  # W divides by their mean; without any there is no W


@dataclass(frozen=True)
class Pairing:
    points: tuple[PairedPoint, ...]  # coldest first
    waters: tuple[Measured, ...]  # every valid water run
    rtpw: tuple[Measured, ...]  # Rtpw is their mean
    counted: tuple[Measured, ...]  # in the order of measurement, and of every vector
    gaps: tuple[str, ...]

    def mean_of(self, runs: Sequence[Measured]) -> Floats:
        """The weights that take the mean of these runs from a vector over the counted ones."""
        chosen = {run.order for run in runs}
        return np.array([(run.order in chosen) / len(chosen) for run in self.counted])

    def w(self, point: PairedPoint, ohm: Floats) -> tuple[float, Floats]:
        """W, and its sensitivity to each counted resistance."""
        own, water = self.mean_of([point.run]), self.mean_of(point.waters)
        water_ohm = water @ ohm
        w = float(own @ ohm / water_ohm)
        return w, (own - w * water) / water_ohm

    def resistances(self, current_ma: float) -> Floats | None:
        """The counted resistances at one current, if every run can be brought to it."""
        values = [run.at(current_ma) for run in self.counted]
        return None if None in values else np.array(values)

    def basis_ma(self) -> float:
        """Zero power, unless a run at one current holds the calibration to that current."""
        if self.resistances(0.0) is not None:
            return 0.0
        tally = Counter(run.current_ma for run in self.counted if run.current_ma)
        return tally.most_common(1)[0][0]


def pair(measured: Sequence[Measured], method: Water, ratios: bool) -> Pairing:
    """Without `ratios`, as for Callendar–Van Dusen, water is a point like any other."""
    waters = tuple(run for run in measured if run.point == WATER)
    latest = {run.point: run for run in measured if run.point != WATER or not ratios}
    points = tuple(
        PairedPoint(run, _waters_of(run, waters, method) if ratios else ())
        for run in sorted(latest.values(), key=lambda run: run.t90_c)
    )
    paired = _in_order([water for point in points for water in point.waters])
    rtpw = paired if paired and method.rtpw == "mean" else waters[-1:]
    gaps = tuple(
        f"{point.run.point} has no W: its latest run, {point.run.id}, needs a valid water run "
        f"{_NEEDS[method.pairing]}."
        for point in points
        if ratios and not point.waters
    )
    return Pairing(points, waters, rtpw, _in_order([*latest.values(), *paired, *rtpw]), gaps)


def _in_order(runs: Sequence[Measured]) -> tuple[Measured, ...]:
    by_order = {run.order: run for run in runs}
    return tuple(by_order[order] for order in sorted(by_order))


def _waters_of(run: Measured, waters: Sequence[Measured], method: Water) -> tuple[Measured, ...]:
    before = tuple(water for water in waters if water.order < run.order)[-1:]
    after = tuple(water for water in waters if water.order > run.order)[:1]
    if method.pairing == "following":
        return after
    if method.pairing == "preceding":
        return before
    if method.pairing == "mean":
        return before + after if before and after else ()
    start = run.facts.started_at  # the sort is stable, so a tie goes to the run after
    return tuple(sorted(after + before, key=lambda water: abs(water.facts.started_at - start))[:1])
