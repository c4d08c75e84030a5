"""What a calibration's own runs show of the thermometer's instability and the points' scatter."""

import math
from itertools import permutations

from calrec.compute.expected_heating import heating_of
from calrec.compute.platinum import Ratio, can_predict, unexplained_mk
from calrec.compute.points import Measured
from calrec.compute.sources.evidence import Evidence
from calrec.compute.span import in_place_of_argon

_USUAL_HEATING_FACTOR = 1.3


def repeats(evidence: Evidence) -> None:
    """The scatter of a point's visits, as far as their own uncertainties do not explain it."""
    pairing = evidence.pairing
    for point in pairing.points:
        if len(point.visits) > 1 and not point.hysteretic:
            dof, entries = len(point.visits) - 1, [evidence.entry(run) for run in point.runs]
            variance = math.fsum(mk**2 for mk in pairing.deviations_mk(point, evidence.ohm)) / dof
            variance -= math.fsum(entry.u_own_mk**2 for entry in entries) / len(entries)
            for entry in entries if variance > 0 else ():
                # The one estimate serves all of them, so they share its degrees of freedom.
                entry.add_mk("repeats", math.sqrt(variance), dof=dof / len(entries))


def nitrogen(evidence: Evidence) -> None:
    """Sub-range 4's deviation function is not defined at the point that stands in for argon."""
    if 4 in evidence.facts.subranges:
        for point in in_place_of_argon(evidence.pairing, evidence.method.fit):
            for run in point.runs:
                u_mk = evidence.method.uncertainty.nitrogen_u_mk
                evidence.entry(run).add_mk("nitrogen_for_argon", u_mk, shared_by="nitrogen")


def prediction(evidence: Evidence) -> None:
    """Points that predict each other worse than a good thermometer's do, though within limits.

    The excess is put on each point that could explain all of it by itself. If none could, it is
    put on all that take part.
    """
    pairing, thermometer = evidence.pairing, evidence.facts.thermometer
    points = [point for point in pairing.points if point.waters]
    ratios = [Ratio(point.t90_c, pairing.w(point, evidence.ohm)[0]) for point in points]
    u_mk = [evidence.entry(point.run).u_mk for point in points]
    excess_mk = {
        (i, j): mk
        for i, j in permutations(range(len(points)), 2)
        if can_predict(ratios[i], ratios[j])
        if (
            mk := unexplained_mk(
                ratios[i], ratios[j], (u_mk[i], u_mk[j]), thermometer, evidence.method
            )
        )
    }
    involved = {i for i, _ in excess_mk}
    for n in sorted(involved.intersection(*excess_mk) or involved):
        mk = max(mk for (i, _), mk in excess_mk.items() if i == n)
        for run in points[n].runs:
            evidence.entry(run).add_mk("prediction", mk, shared_by=points[n].run.point)


def self_heating(evidence: Evidence) -> None:
    """Self-heating beyond what the water runs make likely may be a step that was off."""
    for entry in evidence.entries.values():
        heating = heating_of(entry.run, evidence.pairing.waters)
        if heating and (u_mk := heating.beyond_mk(_USUAL_HEATING_FACTOR) - 2 * entry.u_own_mk) > 0:
            entry.add_mk("self_heating_mismatch", u_mk)


def rtpw_change(evidence: Evidence) -> None:
    """Rtpw is known only at the water runs, and the certificate is for the last of them.

    A point was measured at some Rtpw between those of the water runs on either side. A later
    change may add to every resistance alike, as strain does, which moves W by (W − 1) times it.
    """
    pairing = evidence.pairing
    for run in pairing.unfollowed if evidence.method.water.pairing == "following" else ():
        evidence.entry(run).add_mk("rtpw_change", None)
    waters = [run for run in pairing.waters if run.at(evidence.current_ma) is not None]
    if len(waters) < 2 or evidence.facts.equation != "its90":
        return

    # What is added below is shared between runs, and so leaves these as they are.
    noise_mk = {run.order: evidence.entry(run).u_own_mk for run in (*waters, *pairing.counted)}

    def change_mk(one: Measured, other: Measured) -> float:
        """Less what noise would give."""
        ohm, other_ohm = (run.at(evidence.current_ma) or run.resistance_ohm for run in (one, other))
        noise = noise_mk[one.order] ** 2 + noise_mk[other.order] ** 2
        return math.sqrt(max((1e3 * (ohm - other_ohm) / one.slope_ohm_per_k) ** 2 - noise, 0))

    for run, own in (visit for point in pairing.points for visit in point.visits if visit.waters):
        before = [water for water in waters if water.order < run.order][-1:]
        after = [water for water in waters if water.order > run.order][:1]
        around_mk = max(change_mk(water, own[-1]) for water in before + after)
        w = run.resistance_ohm / own[-1].resistance_ohm
        at_water_mk = math.hypot(w * around_mk, (w - 1) * change_mk(own[-1], waters[-1]))
        if at_water_mk:
            u_mk = at_water_mk / math.sqrt(3) * own[-1].slope_ohm_per_k / run.slope_ohm_per_k
            evidence.entry(run).add_mk("rtpw_change", u_mk, shared_by="w")
    if spread_mk := max(change_mk(water, waters[-1]) for water in waters):
        for run in pairing.rtpw:
            evidence.entry(run).add_mk("rtpw_change", spread_mk / math.sqrt(3), shared_by="rtpw")
