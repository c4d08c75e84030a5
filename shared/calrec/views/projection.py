"""Keeping the views in step with the record."""

import importlib
import pkgutil
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path

import duckdb
import msgspec

import calrec.views
from calrec.record.events.custody import ClockConfirmed
from calrec.record.events.equipment import LabRegistered
from calrec.record.events.measurement import CalibrationEvent
from calrec.record.ledger.certificates import issued_for, with_dependants
from calrec.record.ledger.derive import recorded_calibrations, recorded_zero_powers
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.planning import plan
from calrec.record.standing.standings import Standings
from calrec.record.store.interface import Record
from calrec.views.runs import RunRow, ThermometerView
from calrec.views.store import Owned, StoredViews, ViewStore
from calrec.views.view import CalibrationView, LabView, State, View, Where

CALIBRATIONS_AT_ONCE = 100


@cache
def all_views() -> tuple[View, ...]:
    names = (module.name for module in pkgutil.iter_modules(calrec.views.__path__))
    modules = (importlib.import_module(f"calrec.views.{name}") for name in names)
    return tuple(module.VIEW for module in modules if hasattr(module, "VIEW"))


def project_in_memory(record: Record, ledger: Ledger) -> ViewStore:
    views = _create(None)
    _write(views, record, ledger, ledger.names("calibration"), lab_too=True)
    return views


class Projection:
    """The views of one file, or in memory. Not safe to share between threads."""

    def __init__(self, path: Path | None, record: Record) -> None:
        self._path, self._record = path, record
        opened = ViewStore.open(path) if path else None
        if opened and record.head(opened[1].position) != opened[1]:  # of another record
            opened[0].close()
            opened = None
        self._views = opened[0] if opened else _create(path)
        self.position = opened[1].position if opened else 0
        self.ledger = Ledger(follow_open_runs=True)
        self.touched: set[str] = set()

    def close(self) -> None:
        self._views.close()

    def update(self) -> None:
        self.touched |= self.ledger.catch_up(self._record, since=self.position)
        if self.ledger.position == self.position:
            return
        try:
            lab_too = self.ledger.lab_changed_at > self.position
            _write(self._views, self._record, self.ledger, self._outdated(), lab_too=lab_too)
        except duckdb.Error:
            self.rebuild()
        self.position, self.touched = self.ledger.position, set()

    def _outdated(self) -> set[str]:
        """Certificates and reviews also depend on references, the lab's details and the clock."""
        ledger, touched = self.ledger, self.touched
        histories = map(ledger.history, (LabRegistered.SUBJECT, ClockConfirmed.SUBJECT))
        if any(events and events[-1].position > self.position for events in histories):
            return set(ledger.names("calibration"))
        return with_dependants(ledger, touched)

    def everything(self) -> StoredViews:
        self.update()
        return self._views.everything()

    def select(self, view: str, where: Where) -> Sequence[object]:
        self.update()
        try:
            return self._views.select(view, where)
        except duckdb.Error:  # Damage inside the file shows only when that part is read.
            self.rebuild()
            return self._views.select(view, where)

    def rebuild(self) -> None:
        self.ledger.catch_up(self._record)
        self._views.close()
        self._views = _create(self._path)
        _write(
            self._views, self._record, self.ledger, self.ledger.names("calibration"), lab_too=True
        )


def _create(path: Path | None) -> ViewStore:
    return ViewStore.create(path, [view.row for view in all_views()])


def _write(
    views: ViewStore, record: Record, ledger: Ledger, touched: Collection[str], *, lab_too: bool
) -> None:
    if lab_too:
        tables = {
            view.row: [Owned("", "", view.rows(ledger))]
            for view in all_views()
            if isinstance(view, LabView)
        }
        views.replace([""], tables, None)
    names = sorted(touched)
    for start in range(0, len(names), CALIBRATIONS_AT_ONCE):
        group = names[start : start + CALIBRATIONS_AT_ONCE]
        states = _states(record, ledger, group)
        tables = {
            view.row: [Owned(each.calibration, _order(each), view.rows(each)) for each in states]
            for view in all_views()
            if isinstance(view, CalibrationView)
        }
        views.replace(group, tables, None)
    jobs = (
        f.payload.job for n in names for f in ledger.facts(f"calibration/{n}", CalibrationEvent)
    )
    runs: dict[str, list[RunRow]] = {job.thermometer: [] for job in jobs}
    stored = views.select(RunRow.TABLE, {"thermometer": list(runs)}) if runs else []
    for run in msgspec.convert(stored, list[RunRow]):
        runs[run.thermometer].append(run)
    tables = {
        view.row: [Owned(name, name, view.rows(ledger, name, own)) for name, own in runs.items()]
        for view in all_views()
        if isinstance(view, ThermometerView) and runs
    }
    # The position goes in last, so an interrupted update is simply done again.
    views.replace(runs, tables, record.head(ledger.position))


def _states(record: Record, ledger: Ledger, calibrations: list[str]) -> list[State]:
    plans = [plan(ledger, name) for name in calibrations]
    wanted = {current.result_id for current in plans}
    wanted |= {issued.result for name in calibrations for issued in issued_for(ledger, name)}
    results = recorded_calibrations(record, [id for id in wanted if id in ledger.positions])
    ids = [run.zero_power_id for current in plans for run in current.ended_runs]
    zero_powers = recorded_zero_powers(record, [id for id in ids if id in ledger.positions])
    standings = Standings(ledger, record, results)
    return [State(ledger, standings, current, results, zero_powers) for current in plans]


def _order(state: State) -> str:
    """Listings go by the time of a calibration's first run; those with none come last."""
    runs = state.plan.runs
    began = runs[0].facts.started_at.strftime("%Y%m%d%H%M%S%f") if runs else "~"
    return f"{began} {state.calibration}"
