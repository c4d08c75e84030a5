"""Whether the plateaus of a run's steps are one and the same plateau of the cell."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from calrec.compute.run_results import Flag, Step
from calrec.metrology.plateau import BRIEF, Criteria, Plateau
from calrec.metrology.self_heating import brackets, current_levels

_REPEAT_SIGMA = 5.0  # so high because each u has few degrees of freedom


class Repeat(NamedTuple):
    """A settled step and the next at its current."""

    before: Step
    after: Step
    change_ohm: float
    seconds: float


def repeated_steps(steps: Sequence[Step], jitter: float) -> list[Repeat]:
    settled = [
        (step, step.time, step.resistance_ohm)
        for step in steps
        if step.time is not None and step.resistance_ohm is not None
    ]
    return [
        Repeat(a, b, b_ohm - a_ohm, (b_time - a_time).total_seconds())
        for level in current_levels([step.current_ma for step, _, _ in settled], jitter)
        for (a, a_time, a_ohm), (b, b_time, b_ohm) in pairwise(map(settled.__getitem__, level))
    ]


def unrepeated(repeats: Sequence[Repeat], ohm_per_k: float, criteria: Criteria) -> str | None:
    """Steps can each be flat and yet not be on one plateau. A repeated current shows it."""
    mk_per_ohm = 1000 / ohm_per_k
    for a, b, change_ohm, seconds in repeats:
        hours = abs(seconds) / 3600
        noise_mk = criteria.u_mk
        if a.u_ohm is not None and b.u_ohm is not None:
            noise_mk = _REPEAT_SIGMA * math.hypot(a.u_ohm, b.u_ohm) * mk_per_ohm
        change_mk = change_ohm * mk_per_ohm
        if abs(change_mk) > criteria.drift_mk_per_h * hours + noise_mk:
            return (
                f"The steps at {a.current_ma:.4g} mA from readings {a.first} and {b.first} "
                f"differ by {change_mk:+.3g} mK in {60 * hours:.3g} min, more than a drift of "
                f"{criteria.drift_mk_per_h:g} mK/h explains. Void the one that was off the "
                "plateau, or measure again."
            )
    return None


def unproven(
    steps: Sequence[Step], outcomes: Sequence[Plateau | str], criteria: Criteria, jitter: float
) -> str | None:
    """With signs of movement and no repeated current to measure it, plateaus must prove steady."""
    settled = [(s, p) for s, p in zip(steps, outcomes, strict=True) if isinstance(p, Plateau)]
    unsettled = [step.reason for step in steps if step.reason]
    for step, plateau in settled:
        if (unsettled or _brief(step)) and not plateau.shown_steady(criteria):
            if brackets(current_levels([each.current_ma for each, _ in settled], jitter)):
                return None
            doubt = (
                f"The plateau at {step.current_ma:.4g} mA (readings {step.plateau_first} to "
                f"{step.plateau_last}) drifts by {plateau.drift_mk_per_h:+.2g} ± "
                f"{plateau.u_drift_mk_per_h:.2g} mK/h, which does not show that the cell was "
                "steady, and no repeated current settled to cancel a drift. Measure for longer."
            )
            return " ".join((*unsettled[:1], doubt))
    return None


def drift_flags(
    steps: Sequence[Step], outcomes: Sequence[Plateau | str], criteria: Criteria, counted: bool
) -> list[Flag]:
    """A drift within the limit may still be the tail of a slow transient, which no fit cancels."""
    plateaus = [outcome for outcome in outcomes if isinstance(outcome, Plateau)]
    times = [step.time for step in steps if step.time is not None]
    drift, total = common_drift(plateaus, criteria)
    hours = (times[-1] - times[0]).total_seconds() / 3600
    if abs(drift) * hours >= criteria.u_mk / 2 and abs(drift) * math.sqrt(total) >= _REPEAT_SIGMA:
        message = (
            f"The plateau drifts by {drift:+.2g} mK/h, or {drift * hours:+.2g} mK from the first "
            "step to the last."
        )
    else:
        doubtful = [
            f"The plateau of readings {step.plateau_first} to {step.plateau_last} drifts by "
            f"{plateau.drift_mk_per_h:+.2g} ± {plateau.u_drift_mk_per_h:.2g} mK/h, and may not "
            "have finished settling."
            for step, plateau in zip(steps, outcomes, strict=True)
            if isinstance(plateau, Plateau) and _still_settling(step, plateau, criteria)
        ]
        if not doubtful:
            return []
        message = doubtful[0]
    if not counted:
        message += " The uncertainty from the readings does not include that."
    return [Flag(check="plateau_drift", status="warn", message=message)]


def common_drift(plateaus: Sequence[Plateau], criteria: Criteria) -> tuple[float, float]:
    """Their weighted mean drift in mK/h, and the inverse of its variance."""
    least_u = criteria.drift_mk_per_h / 1000  # keeps the weight of constant readings finite
    weights = [max(plateau.u_drift_mk_per_h, least_u) ** -2 for plateau in plateaus]
    total = math.fsum(weights)
    drift = math.fsum(w * p.drift_mk_per_h for w, p in zip(weights, plateaus, strict=True)) / total
    return drift, total


def _brief(step: Step) -> bool:
    return step.used < BRIEF * (step.last - step.first)


def _still_settling(step: Step, plateau: Plateau, criteria: Criteria) -> bool:
    sigma = 2.0 if _brief(step) else _REPEAT_SIGMA  # a long transient is evidence in itself
    noise = sigma * plateau.u_drift_mk_per_h
    return abs(plateau.drift_mk_per_h) > max(criteria.drift_mk_per_h / 2, noise)
