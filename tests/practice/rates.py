"""What a number of trials come to, and the three criteria."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from practice.trial import SOUND, Outcome

LEAST_COVERED, MOST_TIMES_U, MOST_SOUND_REFUSED = 0.95, 3.0, 0.02


@dataclass(frozen=True)
class Rates:
    """NaN where no trial tells."""

    trials: int
    issued: int
    covered: float  # share of those issued
    worst_with_evidence: float  # |error| / U
    worst_without_evidence: float
    median_expanded_mk: float

    @property
    def refused(self) -> int:
        return self.trials - self.issued


def rates(outcomes: Sequence[Outcome]) -> Rates:
    issued = [(o.evidence, o.errors) for o in outcomes if o.errors]
    expanded_mk = [float(errors.expanded_mk[0]) for _, errors in issued]
    return Rates(
        trials=len(outcomes),
        issued=len(issued),
        covered=sum(errors.covers for _, errors in issued) / len(issued) if issued else math.nan,
        worst_with_evidence=max((e.worst for shown, e in issued if shown), default=math.nan),
        worst_without_evidence=max((e.worst for shown, e in issued if not shown), default=math.nan),
        median_expanded_mk=statistics.median(expanded_mk) if issued else math.nan,
    )


def wrong_despite_evidence(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [o for o in outcomes if o.evidence and o.errors and not o.errors.worst <= MOST_TIMES_U]


def sound_refused(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [o for o in outcomes if o.mishap == SOUND and o.refusal]


def sound_refused_share(outcomes: Sequence[Outcome]) -> float:
    sound = sum(o.mishap == SOUND for o in outcomes)
    return len(sound_refused(outcomes)) / sound if sound else math.nan
