"""Which runs count, which water run each W divides by, and at which current."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from calrec.compute.points import WATER, Measured, Unusable
from calrec.domain.method import Method
from calrec.domain.method.calibration import Water
from calrec.metrology.its90 import t90_from_wr, wr
from calrec.metrology.numerics import Floats

Runs = tuple[Measured, ...]

_REPEATS = {"latest": slice(-1, None), "combined": slice(None)}  # which visits count
_NEEDS = {
    "following": "after it",
    "preceding": "before it",
    "nearest": "to go with it",
    "mean": "on each side of it",
}


class PairedRun(NamedTuple):
    run: Measured
    waters: tuple[Measured, ...]  # W divides by their mean; without any there is no W


@dataclass(frozen=True)
class PairedPoint:
    """A point is the mean of its visits."""

    visits: tuple[PairedRun, ...]
    hysteretic: bool = False  # whether they differ by what the thermometer went through between

    @cached_property
    def run(self) -> Measured:
        return self.visits[-1].run

    @property
    def runs(self) -> list[Measured]:
        return [visit.run for visit in self.visits]

    @cached_property
    def orders(self) -> tuple[int, ...]:
        return tuple([visit.run.order for visit in self.visits])

    @cached_property
    def waters(self) -> tuple[Measured, ...]:
        """Those of its last visit; none unless every visit has a W."""
        return self.visits[-1].waters if all(visit.waters for visit in self.visits) else ()

    @cached_property
    def t90_c(self) -> float:
        """Where platinum has the mean of the resistances that it has at the visits."""
        each_c = [run.t90_c for run in self.runs]
        if min(each_c) == max(each_c):
            return each_c[0]
        return t90_from_wr(float(wr(np.array(each_c)).mean()))

    def each_visit(self) -> list["PairedPoint"]:
        return [PairedPoint((visit,)) for visit in self.visits]


@dataclass(frozen=True)
class Pairing:
    points: tuple[PairedPoint, ...]  # coldest first
    waters: tuple[Measured, ...]  # every valid water run
    rtpw: tuple[Measured, ...]  # Rtpw is their mean
    counted: tuple[Measured, ...]  # in the order of measurement, and of every vector
    gaps: tuple[str, ...]
    # The budget, the fit, the residuals and the results all ask for the same means and W.
    _means: dict[frozenset[int], Floats] = field(default_factory=dict, init=False, compare=False)
    _latest_w: dict[tuple[int, ...], tuple[bytes, tuple[float, Floats]]] = field(
        default_factory=dict, init=False, compare=False
    )

    @property
    def unfollowed(self) -> list[Measured]:
        """The runs with a W that no water run follows, so that nothing shows Rtpw after them."""
        visits = (visit for point in self.points for visit in point.visits if visit.waters)
        return [run for run, _ in visits if run.order > self.waters[-1].order]

    def mean_of(self, runs: Sequence[Measured]) -> Floats:
        """The weights that take the mean of these runs from a vector over the counted ones."""
        chosen = frozenset([run.order for run in runs])
        if (weights := self._means.get(chosen)) is None:
            weights = np.array([(run.order in chosen) / len(chosen) for run in self.counted])
            weights.flags.writeable = False
            self._means[chosen] = weights
        return weights

    def w(self, point: PairedPoint, ohm: Floats) -> tuple[float, Floats]:
        """W, and its sensitivity to each counted resistance."""
        packed, found = self._latest_w.get(point.orders, (None, None))
        if found is None or packed != ohm.tobytes():
            found = self._w(point, ohm)
            found[1].flags.writeable = False
            self._latest_w[point.orders] = ohm.tobytes(), found
        return found

    def _w(self, point: PairedPoint, ohm: Floats) -> tuple[float, Floats]:
        if len(point.visits) > 1:
            each = [self.w(visit, ohm) for visit in point.each_visit()]
            return math.fsum(w for w, _ in each) / len(each), np.mean([s for _, s in each], axis=0)
        own, water = self.mean_of([point.run]), self.mean_of(point.waters)
        water_ohm = water @ ohm
        w = float(own @ ohm / water_ohm)
        return w, (own - w * water) / water_ohm

    def deviations_mk(self, point: PairedPoint, ohm: Floats) -> list[float]:
        """How much warmer each visit reads than their mean does."""
        if point.waters:
            water_ohm = float(self.mean_of(point.waters) @ ohm)
            values = [self.w(visit, ohm)[0] * water_ohm for visit in point.each_visit()]
        else:
            values = [float(self.mean_of([run]) @ ohm) for run in point.runs]
        mean_ohm = math.fsum(values) / len(values)
        return [
            1e3 * ((value - mean_ohm) / point.run.slope_ohm_per_k - (run.t90_c - point.t90_c))
            for value, run in zip(values, point.runs, strict=True)
        ]

    def u_hysteresis_mk(self, point: PairedPoint, ohm: Floats) -> float:
        """In use a thermometer is on one branch or the other, so the distribution is U-shaped.

        A point with one visit is known on one branch only. Between the turning points the other
        branch may be as far away as the loop is anywhere, and the loop is widest there.
        """
        looped = [point] if point.hysteretic else [p for p in self.points if p.hysteretic]
        if not looped or not any(point is each for each in self.points):
            return 0.0
        half_mk = max(abs(mk) for each in looped for mk in self.deviations_mk(each, ohm))
        one_branch = not point.hysteretic and self.points[0] is not point is not self.points[-1]
        return 2 * half_mk if one_branch else half_mk / math.sqrt(2)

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


def pair(
    measured: Sequence[Measured], unusable: Sequence[Unusable], method: Method, ratios: bool
) -> Pairing:
    """Without `ratios`, as for Callendar–Van Dusen, water is a point like any other."""
    waters = tuple(run for run in measured if run.point == WATER)
    by_point: dict[str, list[PairedRun]] = {}
    for run in (run for run in measured if run.point != WATER or not ratios):
        visit = PairedRun(run, _waters_of(run, waters, unusable, method.water) if ratios else ())
        by_point.setdefault(run.point, []).append(visit)
    counting = (tuple(visits[_REPEATS[method.fit.repeats]]) for visits in by_point.values())
    points = sorted(
        (PairedPoint(visits, _hysteretic(visits, measured)) for visits in counting),
        key=lambda point: point.t90_c,
    )
    visits = [visit for point in points for visit in point.visits]
    paired = _in_order([water for visit in visits for water in visit.waters])
    rtpw = _RTPW[method.water.rtpw](paired, waters, method.water) if paired else waters[-1:]
    gaps = tuple(
        f"{run.point} has no W: its run, {run.id}, needs a valid water run {_NEEDS[method.water.pairing]}."
        for run, own_waters in visits
        if ratios and not own_waters
    )
    counted = _in_order([*(visit.run for visit in visits), *paired, *rtpw])
    return Pairing(tuple(points), waters, rtpw, counted, gaps)


def _hysteretic(visits: Sequence[PairedRun], measured: Sequence[Measured]) -> bool:
    """An SPRT is free of strain, so its visits differ only by how well the point repeats."""
    first, last = visits[0].run, visits[-1].run
    between = (run for run in measured if first.order < run.order < last.order)
    return first.facts.thermometer.kind != "sprt" and any(r.point != first.point for r in between)


def _as_left(paired: Runs, waters: Runs, method: Water) -> Runs:
    last = waters[-1]
    wanted = {run.order for run in paired} | {last.order}

    def unchanged(run: Measured) -> bool:
        ohm = run.at(last.current_ma)
        within_ohm = 1e-3 * method.unchanged_mk * last.slope_ohm_per_k
        return ohm is not None and abs(ohm - last.resistance_ohm) <= within_ohm

    return _in_order([run for run in takewhile(unchanged, reversed(waters)) if run.order in wanted])


_RTPW: dict[str, Callable[[Runs, Runs, Water], Runs]] = {
    "mean": lambda paired, waters, method: paired,
    "last": lambda paired, waters, method: waters[-1:],
    "as_left": _as_left,
}


def _in_order(runs: Sequence[Measured]) -> tuple[Measured, ...]:
    by_order = {run.order: run for run in runs}
    return tuple(by_order[order] for order in sorted(by_order))


def _may_look_back(run: Measured, unusable: Sequence[Unusable], method: Water) -> bool:
    """Heat moves an SPRT's Rtpw by more than its U. A water run that is under way is waited for."""
    awaited = any(u.point == WATER and u.order > run.order and u.role != "voided" for u in unusable)
    sprt = run.facts.thermometer.kind == "sprt"
    return method.none_following == "preceding" and not sprt and not awaited


def _waters_of(run: Measured, waters: Runs, unusable: Sequence[Unusable], method: Water) -> Runs:
    before = tuple(water for water in waters if water.order < run.order)[-1:]
    after = tuple(water for water in waters if water.order > run.order)[:1]
    if method.pairing == "following":
        return before if not after and _may_look_back(run, unusable, method) else after
    if method.pairing == "preceding":
        return before
    if method.pairing == "mean":
        return before + after if before and after else ()
    start = run.facts.started_at  # the sort is stable, so a tie goes to the run after
    return tuple(sorted(after + before, key=lambda water: abs(water.facts.started_at - start))[:1])
