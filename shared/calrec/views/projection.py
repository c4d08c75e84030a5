"""Keeping the views in step with the record."""

from collections.abc import Collection, Sequence
from pathlib import Path

import duckdb

from calrec.base.answers import JsonObject
from calrec.record.ledger.ledger import Ledger
from calrec.record.store.interface import Record
from calrec.views.making import (
    all_views,
    calibration_rows,
    outdated,
    states_of,
    thermometer_rows,
    thermometers_of,
)
from calrec.views.runs import RunRow, ThermometerView
from calrec.views.store import Owned, StoredViews, ViewStore
from calrec.views.view import CalibrationView, LabView, Where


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
        self.ledger = Ledger.resumed(lambda: record, self.position, follow_open_runs=True)
        self.touched: set[str] = set()

    def close(self) -> None:
        self._views.close()

    def update(self) -> None:
        self.touched |= self.ledger.catch_up(self._record, since=self.position)
        if self.ledger.position == self.position:
            return
        try:
            lab_too = self.ledger.lab_changed_at > self.position
            names = outdated(self.ledger, self.touched, self.position)
            _write(self._views, self._record, self.ledger, names, lab_too=lab_too)
        except duckdb.Error:
            self.rebuild()
        self.position, self.touched = self.ledger.position, set()

    def everything(self) -> StoredViews:
        self.update()
        return self._views.everything()

    def select(self, view: str, where: Where) -> Sequence[JsonObject]:
        self.update()
        try:
            return self._views.select(view, where)
        except duckdb.Error:  # Damage inside the file shows only when that part is read.
            self.rebuild()
            return self._views.select(view, where)

    def rebuild(self) -> None:
        """From the events alone."""
        ledger = Ledger.of(self._record, follow_open_runs=True)
        self._views.close()
        self._views = _create(self._path)
        _write(self._views, self._record, ledger, ledger.names("calibration"), lab_too=True)
        self.ledger, self.position, self.touched = ledger, ledger.position, set()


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
    for states in states_of(record, ledger, touched):
        tables = {
            view.row: calibration_rows(view, states)
            for view in all_views()
            if isinstance(view, CalibrationView)
        }
        views.replace([each.calibration for each in states], tables, None)
    thermometers = thermometers_of(ledger, sorted(touched))
    runs = views.select(RunRow.TABLE, {"thermometer": thermometers}) if thermometers else []
    tables = {
        view.row: thermometer_rows(view, ledger, thermometers, runs)
        for view in all_views()
        if isinstance(view, ThermometerView) and thermometers
    }
    # The position goes in last, so an interrupted update is simply done again.
    views.replace(thermometers, tables, record.head(ledger.position))
