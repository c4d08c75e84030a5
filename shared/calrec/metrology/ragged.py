"""Many series of different lengths in one array, so that numpy works on all of them at once.

Nothing here lets one series touch another's arithmetic, so a series gives the same bits alone as
it does among any others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from calrec.metrology.numerics import Floats

Integers = NDArray[np.int64]
A = TypeVar("A", bound=NDArray[Any])


@dataclass(frozen=True)
class Ragged:
    """Where each series lies in the joined array. None of them is empty.

    >>> ragged = Ragged.of([2, 3])
    >>> ragged.sums(np.array([1.0, 2.0, 10.0, 20.0, 60.0])).tolist()
    [3.0, 90.0]
    >>> ragged.medians(np.array([1.0, 2.0, 60.0, 10.0, 20.0])).tolist()
    [2.0, 20.0]
    """

    lengths: Integers
    starts: Integers

    @classmethod
    def of(cls, lengths: Sequence[int] | Integers) -> "Ragged":
        counts = np.asarray(lengths, np.int64)
        return cls(counts, counts.cumsum() - counts)

    @classmethod
    def of_labels(cls, labels: Integers) -> "Ragged":
        """A series for each stretch of equal labels."""
        changes = (labels[1:] != labels[:-1]).nonzero()[0] + 1
        edges = np.concatenate(([0], changes, [len(labels)]))
        return cls(edges[1:] - edges[:-1], edges[:-1])

    @cached_property
    def slices(self) -> list[slice]:
        return list(map(slice, self.starts.tolist(), (self.starts + self.lengths).tolist()))

    @cached_property
    def owner(self) -> Integers:
        """For each value, the number of its series."""
        return np.arange(len(self.lengths)).repeat(self.lengths)

    @cached_property
    def position(self) -> Integers:
        """For each value, its place in its series."""
        return np.arange(self.lengths.sum()) - self.each(self.starts)

    def each(self, per_series: A) -> A:
        """A figure for each series, repeated for each of its values."""
        repeated: A = per_series.repeat(self.lengths)  # type: ignore[assignment]
        return repeated

    def sums(self, values: A) -> A:
        summed: A = np.add.reduceat(values, self.starts, axis=-1)  # type: ignore[assignment]
        return summed

    def sorted(self, values: A) -> A:
        """Each series in ascending order."""
        ranked = values.copy()
        for series in self.slices:
            ranked[series].sort()
        return ranked

    def medians(self, values: Floats) -> Floats:
        """Of an even number, the upper of the middle two."""
        middles: Floats = self.sorted(values)[self.starts + self.lengths // 2]
        return middles

    def running_max(self, counts: Integers, backwards: bool = False) -> Integers:
        """The greatest count so far in each series, or from its end."""
        lift = self.owner * (int(counts.max()) + 1)
        if backwards:
            return np.maximum.accumulate((counts - lift)[::-1])[::-1] + lift
        return np.maximum.accumulate(counts + lift) - lift

    def edges(self, parts: int) -> Integers:
        """For each series, where its equal parts begin and end."""
        return np.arange(parts + 1) * self.lengths[:, None] // parts

    def part_sums(self, parts: int, *arrays: Floats) -> Floats:
        """By array, part and series. A series shorter than `parts` has empty ones."""
        edges = self.edges(parts)
        firsts = (self.starts[:, None] + edges[:, :-1]).ravel()
        sums = np.array([np.add.reduceat(values, firsts) for values in arrays])
        by_series = sums.reshape(len(arrays), -1, parts)
        # reduceat gives an empty part its next value.
        by_series[:, edges[:, 1:] == edges[:, :-1]] = 0.0
        return np.ascontiguousarray(by_series.swapaxes(1, 2))
