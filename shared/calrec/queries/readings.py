"""A run's readings, each with its resistance and the part that it plays."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import msgspec
import numpy as np
from numpy.typing import NDArray

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.base.readings import MEASURED, Readings
from calrec.compute import run_resistor
from calrec.compute.facts import RunFacts
from calrec.compute.plateaus import find_plateaus, resistances_ohm
from calrec.compute.run_columns import Given
from calrec.compute.run_results import Plateaus
from calrec.compute.run_temperature import temperatures_c
from calrec.domain.method import Method
from calrec.lab.lab import Lab
from calrec.metrology.numerics import Floats
from calrec.queries.run import planned, plateaus_used
from calrec.record.events.envelope import iso_time
from calrec.record.ledger import derive

if TYPE_CHECKING:
    import pyarrow

USES = ("not used", "plateau", "spike", "voided")
UNUSED, PLATEAU, SPIKE, VOIDED = range(len(USES))


class ListedReading(Answer):
    """A reading as recorded, with its resistance as computed and the use made of it."""

    index: int
    time: str
    current_ma: float | None
    ratio: float | None
    resistance_ohm: float | None
    resistor_temp_c: float | None
    u_ohm: float | None
    reference_ratio: float | None
    reference_ohm: float | None
    temperature_c: float | None
    computed_ohm: float | None
    use: str


COLUMNS = ListedReading.__struct_fields__


class ReadingsPage(Answer):
    run: str
    total: int
    provisional: bool
    previous: int | None  # the numbers at which the neighbouring pages start
    next: int | None
    readings: list[ListedReading]


@dataclass(frozen=True)
class RunReadings:
    """It needs no lab, so the work on a long run is done after the lab has been let go."""

    facts: RunFacts
    method: Method
    readings: Readings
    recorded: Plateaus | None

    @property
    def provisional(self) -> bool:
        """The record has no plateaus for it yet, so they are those of the readings so far."""
        return self.recorded is None

    @cached_property
    def plateaus(self) -> Plateaus:
        if self.recorded is not None:
            return self.recorded
        stated = int(self.readings["index"][-1]) + 1 if len(self.readings) else 0
        so_far = dataclasses.replace(self.facts, stated=stated)
        return find_plateaus(so_far, self.readings, self.method)

    @cached_property
    def ohm(self) -> Floats:
        ohm = resistances_ohm(self.facts, self.readings, self.method)
        if self.facts.voided_readings:  # Their resistor temperatures must not bear on the others.
            counted = self.use != VOIDED
            ohm[counted] = resistances_ohm(self.facts, self.readings[counted], self.method)
        return ohm

    @cached_property
    def use(self) -> NDArray[np.int8]:
        """For each reading, its place in USES."""
        use = np.full(len(self.readings), UNUSED, np.int8)
        for step in self.plateaus.steps:
            if step.plateau_first is not None and step.plateau_last is not None:
                use[self.span(step.plateau_first, step.plateau_last)] = PLATEAU
                use[self._index.searchsorted(step.spikes)] = SPIKE
        for first, last in self.facts.voided_readings:
            use[self.span(first, last)] = VOIDED
        if self.facts.voided is not None:
            use[:] = VOIDED
        return use

    @cached_property
    def _index(self) -> NDArray[np.int64]:
        return np.ascontiguousarray(self.readings["index"])

    def span(self, first: int, last: int) -> slice:
        """Where the readings with these numbers lie; numbers may be missing."""
        return slice(*self._index.searchsorted((first, last + 1)).tolist())

    def reduced_ohm(self) -> Floats:
        """As the plateaus were judged: in a comparison, at the run's one temperature."""
        to_c, ohm_per_k = self.plateaus.temperature_c, self.plateaus.sensitivity_ohm_per_k
        if to_c is None or ohm_per_k is None:
            return self.ohm
        counted = self.use != VOIDED
        readings, standard_ohm = self.readings[counted], None
        reduced = np.full(len(counted), np.nan)
        with np.errstate(all="ignore"):
            with contextlib.suppress(CalrecError):  # Readings in ohms need no standard.
                standard_ohm = run_resistor.applied(self.facts, readings, self.method).value_ohm
            each_c, _ = temperatures_c(self.facts, readings, Given.of(readings), standard_ohm)
            assert each_c is not None
            reduced[counted] = self.ohm[counted] - ohm_per_k * (each_c - to_c)
        return reduced

    def to_arrow(self) -> "pyarrow.Table":
        """With COLUMNS, and null for what was not measured."""
        import pyarrow as pa

        def numbers(values: Floats) -> "pyarrow.Array":
            return pa.array(np.ascontiguousarray(values), mask=~np.isfinite(values))

        times = pa.array(np.ascontiguousarray(self.readings["time_us"]), pa.timestamp("us", "UTC"))
        columns = {"index": self._index, "time": times}
        columns |= {name: numbers(self.readings[name]) for name in MEASURED}
        columns |= {"computed_ohm": numbers(self.ohm), "use": pa.array(USES).take(self.use)}
        return pa.table(columns)

    def rows(self, part: slice) -> Iterator[tuple[object, ...]]:
        """In the order of COLUMNS."""
        columns = (self.readings[part].tolist(), self.ohm[part].tolist(), self.use[part].tolist())
        for (index, time_us, *measured), ohm, use in zip(*columns, strict=True):
            values = [value if math.isfinite(value) else None for value in (*measured, ohm)]
            yield (index, iso_time(time_us), *values, USES[use])


def run_readings(lab: Lab, name: str) -> RunReadings:
    row, whole, own = planned(lab, name)
    recorded = plateaus_used(lab, row)
    return RunReadings(
        own.facts, whole.method, derive.readings_of(lab.record, [own])[row.run], recorded
    )


def page(whole: RunReadings, first: int, count: int) -> ReadingsPage:
    """So many readings from number `first`."""
    index, start = whole.readings["index"], whole.span(first, first).start
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in whole.rows(slice(start, start + count))]
    return ReadingsPage(
        run=whole.facts.id,
        total=len(index),
        provisional=whole.provisional,
        previous=int(index[max(start - count, 0)]) if start else None,
        next=int(index[start + count]) if start + count < len(index) else None,
        readings=msgspec.convert(rows, list[ListedReading]),
    )
