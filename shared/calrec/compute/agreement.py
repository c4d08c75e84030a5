"""Whether two results agree: their difference, its uncertainty, and En.

En = (x₁ − x₂) / (k u), where u² = u₁² + u₂² − 2 cov(x₁, x₂). The runs of both results go into one
budget, so an error that they share cancels just as it does within one calibration.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calrec.base.errors import CalrecError
from calrec.compute.budget import Propagation
from calrec.compute.fitting import Fitting
from calrec.compute.points import WATER, same_current
from calrec.compute.sources.assembly import draw_up
from calrec.compute.sources.run_terms import RunTerms
from calrec.metrology.its90 import WATER_C
from calrec.metrology.numerics import Floats
from calrec.metrology.point_shift import point_shift_mk

# These are estimated from the runs themselves, and say nothing of another result's errors.
_OF_CALIBRATION, _OF_SIDE = ("rtpw_change", "bath_ramp"), ("prediction", "repeats")


class Estimate(NamedTuple):
    """A point's W, or its resistance."""

    value: float
    slope_per_k: float
    sensitivity_mk: Floats  # of the value as a temperature, to each counted resistance
    u_hysteresis_mk: float


class MeasuredPoint(NamedTuple):
    t90_c: float
    resistance: Estimate
    w: Estimate | None


class StatedValue(NamedTuple):
    """Another lab's W or resistance at one of our points. Its uncertainties are standard."""

    value: float
    is_w: bool
    u_mk: float
    shared_u_mk: float = 0.0  # of an error that is the same in our result


class Agreement(NamedTuple):
    first: float
    second: float
    is_w: bool
    difference_mk: float
    first_u_mk: float | None
    second_u_mk: float | None
    covariance_mk2: float | None = None
    expanded_u_mk: float | None = None  # of the difference
    k: float | None = None

    @property
    def en(self) -> float | None:
        return self.difference_mk / self.expanded_u_mk if self.expanded_u_mk else None


def measured_points(work: Fitting, current_ma: float) -> dict[str, MeasuredPoint]:
    """By name: water first, and then from the coldest up."""
    pairing = work.pairing
    ohm = work.ohm if same_current(current_ma, work.current_ma) else pairing.resistances(current_ma)
    if ohm is None:
        raise CalrecError(
            f"{work.facts.id!r} has runs at one current only, so it cannot be brought to "
            f"{current_ma:g} mA."
        )

    def resistance(weights: Floats, ohm_per_k: float, u_mk: float) -> Estimate:
        return Estimate(float(weights @ ohm), ohm_per_k, 1e3 * weights / ohm_per_k, u_mk)

    points = {}
    if pairing.rtpw:
        rtpw = resistance(pairing.mean_of(pairing.rtpw), pairing.rtpw[-1].slope_ohm_per_k, 0.0)
        points[WATER] = MeasuredPoint(WATER_C, rtpw, None)
    for point in pairing.points:
        ohm_per_k, u_mk, w = point.run.slope_ohm_per_k, pairing.u_hysteresis_mk(point, ohm), None
        if point.waters:
            value, sensitivity = pairing.w(point, ohm)
            per_k = ohm_per_k / float(pairing.mean_of(pairing.rtpw) @ ohm)
            mk_per_w = 1e3 * float(pairing.mean_of(point.waters) @ ohm) / ohm_per_k
            w = Estimate(value, per_k, mk_per_w * sensitivity, u_mk)
        own = resistance(pairing.mean_of(point.runs), ohm_per_k, u_mk)
        points[point.run.point] = MeasuredPoint(point.t90_c, own, w)
    return points


def between(first: Fitting, second: Fitting) -> dict[str, Agreement]:
    """At each point that both have. The differences are first minus second."""
    entries = [*_for_joint_budget(first, "first"), *_for_joint_budget(second, "second")]
    joint = Propagation(draw_up(entries, first.facts.correlations, first.method.uncertainty))
    ours, theirs = (measured_points(work, work.current_ma) for work in (first, second))
    found = {}
    for name in (name for name in ours if name in theirs):
        one, other = ours[name], theirs[name]
        a, b = (one.w, other.w) if one.w and other.w else (one.resistance, other.resistance)
        mk = point_shift_mk(a.value - b.value, a.slope_per_k, one.t90_c - other.t90_c)
        u_mk = _u_mk(first, a), _u_mk(second, b)
        found[name] = Agreement(a.value, b.value, a is one.w, mk, *u_mk)
        of_a = np.concatenate([a.sensitivity_mk, np.zeros_like(b.sensitivity_mk)])
        of_b = np.concatenate([np.zeros_like(a.sensitivity_mk), b.sensitivity_mk])
        further = [("hysteresis", each.u_hysteresis_mk, None) for each in (a, b)]
        if combined := joint.combine(of_a - of_b, further):
            found[name] = found[name]._replace(
                covariance_mk2=float(of_a @ joint.covariance @ of_b),
                expanded_u_mk=_expanded_mk(combined.u**2, combined.k),
                k=combined.k,
            )
    return found


def with_stated(work: Fitting, point: MeasuredPoint, stated: StatedValue) -> Agreement:
    """Ours minus theirs."""
    ours = point.w if stated.is_w and point.w else point.resistance
    mk, u_mk = point_shift_mk(ours.value - stated.value, ours.slope_per_k), _u_mk(work, ours)
    found = Agreement(ours.value, stated.value, ours is point.w, mk, u_mk, stated.u_mk)
    further = [("hysteresis", ours.u_hysteresis_mk, None), ("other lab", stated.u_mk, None)]
    combined = work.fitter.propagation.combine(ours.sensitivity_mk, further)
    if combined is None or u_mk is None:
        return found
    if stated.shared_u_mk > (most_mk := min(u_mk, stated.u_mk)):
        raise CalrecError(
            f"At {point.t90_c:.6g} °C the two results cannot share {stated.shared_u_mk:g} mK: one "
            f"has a standard uncertainty of only {most_mk:.3g} mK."
        )
    covariance = stated.shared_u_mk**2
    expanded_u_mk = _expanded_mk(combined.u**2 - 2 * covariance, combined.k)
    return found._replace(covariance_mk2=covariance, expanded_u_mk=expanded_u_mk, k=combined.k)


def _expanded_mk(variance_mk2: float, k: float) -> float:
    """Of a result with itself only rounding is left, which is no uncertainty."""
    return k * math.sqrt(variance_mk2) if variance_mk2 > 1e-10 else 0.0


def _u_mk(work: Fitting, estimate: Estimate) -> float | None:
    further = [("hysteresis", estimate.u_hysteresis_mk, None)]
    combined = work.fitter.propagation.combine(estimate.sensitivity_mk, further)
    return combined.u if combined else None


def _for_joint_budget(work: Fitting, side: str) -> Iterator[RunTerms]:
    """Its terms, each with a key that the other side's has just if it is the same error."""
    runs = [entry.run.facts for entry in work.terms]
    # A standard that was certified again between the two has a new error.
    numbers = {
        ("cell_certificate", run.cell.id): run.cell_certificate.number
        for run in runs
        if run.cell_certificate
    } | {
        ("resistor_certificate", f"resistor:{run.resistor.id}"): run.resistor_certificates[
            -1
        ].number
        for run in runs
        if run.resistor and run.resistor_certificates
    }
    own = dict.fromkeys(_OF_CALIBRATION, work.facts.id) | dict.fromkeys(_OF_SIDE, side)
    for entry in work.terms:
        seen: Counter[str] = Counter()
        terms, run = [], entry.run.facts
        certificate = run.bridge_certificate and run.bridge_certificate.number
        ratio = repr((run.bridge.id, certificate, run.resistor and run.resistor.id, run.cell.point))
        for term in entry.terms:
            seen[term.source] += 1
            shared_by = term.shared_by or f"run {entry.run.id} {seen[term.source]}"
            if shared_by == f"bridge:{run.bridge.id}/cell:{run.cell.id}":
                shared_by = ratio  # Two cells of one point give the same ratio, and so one error.
            scope = own.get(term.source) or numbers.get((term.source, shared_by))
            terms.append(term.model_copy(update={"shared_by": repr((scope, shared_by))}))
        yield dataclasses.replace(entry, terms=terms)
