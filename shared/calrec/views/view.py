"""What a view is, and what it is given to make its rows from."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from calrec.compute.calibration_result import Calibration
from calrec.compute.run_results import ZeroPower
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan

Row = dict[str, Any]


@dataclass(frozen=True)
class State:
    """One calibration as the record has it."""

    ledger: Ledger
    plan: Plan
    results: Mapping[str, Calibration]  # by id: the current one, and those on certificates
    zero_powers: Mapping[str, ZeroPower]  # by id

    @property
    def result(self) -> Calibration | None:
        """None while a worker has yet to deliver."""
        return self.results.get(self.plan.result_id)

    @property
    def about(self) -> Row:
        return {"calibration": self.plan.facts.id, "thermometer": self.plan.facts.thermometer.id}


@dataclass(frozen=True)
class View:
    name: str
    columns: Mapping[str, str]  # name → DuckDB type


@dataclass(frozen=True)
class CalibrationView(View):
    """Its rows for a calibration are made again whenever that calibration is touched."""

    rows: Callable[[State], Iterable[Row]]


@dataclass(frozen=True)
class LabView(View):
    """Made again whole whenever equipment or methods change."""

    rows: Callable[[Ledger], Iterable[Row]]


@dataclass(frozen=True)
class ThermometerView(View):
    """Made again from a thermometer's rows of the runs view, whenever those may have changed."""

    rows: Callable[[Ledger, str, list[Row]], Iterable[Row]]


def columns(**by_type: str) -> dict[str, str]:
    """columns(VARCHAR="a b", DOUBLE="c") → {a: VARCHAR, b: VARCHAR, c: DOUBLE}"""
    return {name: type for type, names in by_type.items() for name in names.split()}
