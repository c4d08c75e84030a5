"""Making the rows of views from the record, and telling whose rows new events have outdated."""

import importlib
import itertools
import pkgutil
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache

import msgspec

import calrec.views
from calrec.record.events.custody import ClockConfirmed
from calrec.record.events.equipment import LabRegistered
from calrec.record.events.measurement import CalibrationEvent
from calrec.record.ledger.certificates import issued_for, with_dependants
from calrec.record.ledger.dates import measured_starts
from calrec.record.ledger.derive import recorded_calibrations, recorded_zero_powers
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.planning import plan
from calrec.record.standing.standings import Standings
from calrec.record.store.interface import Record
from calrec.views.runs import RunRow, ThermometerView
from calrec.views.store import Owned
from calrec.views.view import CalibrationView, State, View

CALIBRATIONS_AT_ONCE = 100


@cache
def all_views() -> tuple[View, ...]:
    names = (module.name for module in pkgutil.iter_modules(calrec.views.__path__))
    modules = (importlib.import_module(f"calrec.views.{name}") for name in names)
    return tuple(module.VIEW for module in modules if hasattr(module, "VIEW"))


def outdated(ledger: Ledger, touched: set[str], since: int) -> set[str]:
    """Certificates and reviews also depend on references, the lab's details and the clock."""
    histories = map(ledger.history, (LabRegistered.SUBJECT, ClockConfirmed.SUBJECT))
    if any(events and events[-1].position > since for events in histories):
        return set(ledger.names("calibration"))
    return with_dependants(ledger, touched)


def thermometers_of(ledger: Ledger, calibrations: Iterable[str]) -> list[str]:
    """Those that the calibrations are of, or once were."""
    facts = (f for n in calibrations for f in ledger.facts(f"calibration/{n}", CalibrationEvent))
    return list(dict.fromkeys(fact.payload.job.thermometer for fact in facts))


def states_of(
    record: Record, ledger: Ledger, calibrations: Collection[str]
) -> Iterator[list[State]]:
    """A few at a time."""
    names = iter(sorted(calibrations))
    while group := list(itertools.islice(names, CALIBRATIONS_AT_ONCE)):
        plans = [plan(ledger, name) for name in group]
        wanted = {current.result_id for current in plans}
        wanted |= {issued.result for name in group for issued in issued_for(ledger, name)}
        results = recorded_calibrations(record, wanted, ledger)
        ids = [run.zero_power_id for current in plans for run in current.ended_runs]
        zero_powers = recorded_zero_powers(record, ids, ledger)
        standings = Standings(ledger, record, results)
        yield [State(ledger, standings, current, results, zero_powers) for current in plans]


def calibration_rows(view: CalibrationView, states: Sequence[State]) -> list[Owned]:
    return [Owned(each.calibration, _order(each), view.rows(each)) for each in states]


def _order(state: State) -> str:
    """Listings go by the time of a calibration's first run with a value; those with none come last."""
    starts = measured_starts(state.plan, state.result)
    began = starts[0].strftime("%Y%m%d%H%M%S%f") if starts else "~"
    return f"{began} {state.calibration}"


def thermometer_rows(
    view: ThermometerView, ledger: Ledger, thermometers: Iterable[str], runs: Sequence[object]
) -> list[Owned]:
    """`runs` are the rows of their runs, in JSON form."""
    own: dict[str, list[RunRow]] = {name: [] for name in thermometers}
    for run in msgspec.convert(runs, list[RunRow]):
        own[run.thermometer].append(run)
    return [Owned(name, name, view.rows(ledger, name, rows)) for name, rows in own.items()]
