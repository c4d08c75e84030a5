"""What a lab's own history says to expect."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from calrec.metrology.covariance import coverage_factor


@dataclass(frozen=True)
class Sample:
    n: int
    mean: float
    deviation: float  # of one value

    @classmethod
    def of(cls, values: Sequence[float]) -> "Sample":
        """Of two values or more."""
        mean = math.fsum(values) / len(values)
        squares = math.fsum((value - mean) ** 2 for value in values)
        return cls(len(values), mean, math.sqrt(squares / (len(values) - 1)))

    def confidence(self, probability: float) -> float:
        """The half-width that holds the true mean: the ± of Ainsworth's tables."""
        return coverage_factor(probability, self.n - 1) * self.deviation / math.sqrt(self.n)

    def prediction(self, probability: float) -> float:
        """The half-width that holds the next value. Limits come from this one."""
        return self.confidence(probability) * math.sqrt(self.n + 1)


@dataclass(frozen=True)
class Judged:
    centre: float | None = None  # None while there are too few earlier values
    half_width: float | None = None
    fault: str | None = None


def control_chart(
    values: Sequence[float], baseline: tuple[int, int], probability: float, run: int, floor: float
) -> Iterator[Judged]:
    """Judges each value by the in-control ones before it, so a later one changes no verdict.

    `baseline` is the fewest and the most of those that set the limits, and `floor` their least
    half-width. `run` values in a row on one side of the centre are out of control too.
    """
    accepted: list[float] = []
    streak = 0
    for value in values:
        judged = Judged()
        if len(accepted) >= baseline[0]:
            sample = Sample.of(accepted)
            width, offset = max(sample.prediction(probability), floor), value - sample.mean
            side = 0 if abs(offset) < floor / 10 else 1 if offset > 0 else -1
            streak = streak + side if streak * side > 0 else side
            fault = None
            if abs(offset) > width:
                fault = "outside its control limits"
            elif abs(streak) >= run:
                fault = f"on one side of its centre {abs(streak)} times in a row"
            judged = Judged(sample.mean, width, fault)
        if judged.fault is None and len(accepted) < baseline[1]:
            accepted.append(value)
        yield judged
