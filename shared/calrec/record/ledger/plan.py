"""A calibration's inputs, and the ids that its results must have."""

import dataclasses
import datetime as dt
from collections.abc import Container, Sequence
from dataclasses import dataclass

from calrec.compute.facts import CalibrationFacts, RunFacts
from calrec.domain.method import Method
from calrec.record.events.measurement import (
    Job,
)
from calrec.record.store.interface import Tally


@dataclass(frozen=True)
class RunPlan:
    facts: RunFacts
    order: tuple[dt.datetime, int, str]
    tally: Tally | None
    plateau_inputs: tuple[str, ...]
    plateau_id: str
    zero_power_inputs: tuple[str, ...]
    zero_power_id: str
    calibration_inputs: tuple[str, ...]

    @property
    def ended(self) -> bool:
        """Only a run that has ended gets results."""
        return self.facts.stated is not None or self.facts.voided is not None


@dataclass(frozen=True)
class Plan:
    facts: CalibrationFacts
    job: Job
    method_name: str
    method: Method
    runs: tuple[RunPlan, ...]
    inputs: tuple[str, ...]
    result_id: str
    reference_checks: tuple[RunPlan, ...] = ()  # runs of other calibrations that it needs

    @property
    def ended_runs(self) -> list[RunPlan]:
        """All whose results it rests on."""
        return [run for run in (*self.runs, *self.reference_checks) if run.ended]

    @property
    def bath_runs(self) -> set[str]:
        return {run.id for run in self.facts.runs if run.cell.point == "bath"}

    def with_runs(self, runs: Sequence[RunPlan]) -> "Plan":
        facts = dataclasses.replace(self.facts, runs=tuple(run.facts for run in runs))
        return dataclasses.replace(self, facts=facts, runs=tuple(runs))

    def due(self, recorded: Container[str]) -> str | None:
        """The worker whose result is needed next, or None when all its ids are `recorded`."""
        if any(run.plateau_id not in recorded for run in self.ended_runs):
            return "plateau"
        if any(run.zero_power_id not in recorded for run in self.ended_runs):
            return "zero-power"
        return None if self.result_id in recorded else "calibration"
