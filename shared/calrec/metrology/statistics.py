"""What a lab's own history says to expect."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from calrec.metrology.covariance import coverage_factor
from calrec.metrology.numerics import Floats

_MAD_TO_NOISE = 1.048  # 1.4826 for a normal distribution, over √2 for a difference of two
_RECENT = 20  # values that make the usual one


@dataclass(frozen=True)
class Sample:
    """The mean and the experimental standard deviation of n values (GUM 4.2), in their unit.

    For 15 thermometers, Ainsworth's Table 3 gives −12.2 ± 3.1 mK. That ± is of the mean, and one
    more thermometer may lie four times as far out:

    >>> sample = Sample(n=15, mean=-12.2, deviation=5.6)
    >>> round(sample.confidence(0.95), 1), round(sample.prediction(0.95), 1)
    (3.1, 12.4)
    """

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
        """The half-width that holds the true mean with this probability: t s / √n."""
        return coverage_factor(probability, self.n - 1) * self.deviation / math.sqrt(self.n)

    def prediction(self, probability: float) -> float:
        """The half-width that holds the next value with this probability: t s √(1 + 1/n)."""
        return self.confidence(probability) * math.sqrt(self.n + 1)


@dataclass(frozen=True)
class Judged:
    """A value's control limits, and what is wrong with it, if anything."""

    centre: float | None = None  # None while there are too few earlier values
    half_width: float | None = None
    fault: str | None = None


def control_chart(
    values: Sequence[float], baseline: tuple[int, int], probability: float, run: int, floor: float
) -> Iterator[Judged]:
    """Judges each value by the in-control ones before it, so a later one changes no verdict.

    Args:
        values: In order of time, in any one unit.
        baseline: The fewest and the most earlier values that set the limits.
        probability: The share of good values that lie within the limits; see `Sample.prediction`.
        run: So many values in a row on one side of the centre are out of control too.
        floor: The least half-width of the limits, in the values' unit.

    >>> *_, last = control_chart([0.1, -0.1, 0.1, -0.1, 5.0], (4, 20), 0.99, 8, 0.05)
    >>> last.centre, last.fault
    (0.0, 'outside its control limits')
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


def departures(values: Sequence[float], percent: float, floor: float) -> list[tuple[int, float]]:
    """The place of each value that is far from the median of the 20 before it, and that median.

    Args:
        values: In order of time, in any one unit.
        percent: How far is far, in percent of the median.
        floor: A difference that is never far, in the values' unit.

    >>> departures([2.0, 2.0, 2.1, 3.0, 2.0], percent=20, floor=0.1)
    [(3, 2.0)]
    """
    found = []
    for place in range(1, len(values)):
        usual = median(values[max(place - _RECENT, 0) : place])
        if abs(values[place] - usual) > max(abs(usual) * percent / 100, floor):
            found.append((place, usual))
    return found


def successive_noise(values: Floats) -> float:
    """The standard deviation of white noise on a series, in its unit, whatever its slow trend.

    It is from the median absolute deviation of successive differences, so spikes do not count.

    >>> noise = np.random.default_rng(1).normal(scale=2.0, size=100_000)
    >>> round(successive_noise(np.linspace(0, 500, 100_000) + noise), 1)
    2.0
    """
    changes = np.diff(values)
    return float(np.median(np.abs(changes - np.median(changes)))) * _MAD_TO_NOISE
