"""Views at a ledger's position, of which only the rows that a query asks for are made."""

from collections.abc import Callable, Collection, Sequence
from operator import itemgetter

from calrec.base.answers import JsonObject
from calrec.record.events.decisions import CertificateIssued
from calrec.record.events.measurement import RunSetup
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
from calrec.views.store import ORDER, OWNER, Owned, ViewStore
from calrec.views.view import ALTERED, CalibrationView, LabView, View, Where

FEW_OWNERS = 25  # Their rows are made sooner than it is found out what has changed since.


class ViewsOnDemand:
    """With `today`, which selects from the stored views, rows that have not changed since are reused."""

    def __init__(
        self,
        record: Callable[[], Record],
        ledger: Ledger,
        today: Callable[[str, Where], Sequence[JsonObject]] | None,
    ) -> None:
        self._record, self._ledger, self._today = record, ledger, today
        self.position = ledger.position
        self._views = ViewStore.create(None, [])
        self._made: dict[View, set[str]] = {}  # the owners whose rows are in self._views
        self._later: Ledger | None = None
        self._touched: set[str] = set()

    def select(self, table: str, where: Where) -> Sequence[JsonObject]:
        view = next(each for each in all_views() if table == each.row.TABLE)
        owners, reused = self._owners(view, where), []
        if self._today and len(owners) > FEW_OWNERS:
            stored = self._today(table, where)
            if not any(ALTERED in row for row in stored):
                changed = self._changed_since(view)  # only now, since the record may be growing
                reused = [row for row in stored if row[OWNER] not in changed]
                owners &= changed
        self._make(view, owners)
        made = self._views.select(table, {**where, OWNER: sorted(owners)})
        return sorted([*reused, *made], key=itemgetter(ORDER))

    def _owners(self, view: View, where: Where) -> set[str]:
        """All whose rows could match."""
        ledger = self._ledger
        if isinstance(view, LabView):
            return {""}
        by_column: dict[str, Callable[[str], Collection[str]]] = {
            "calibration": lambda name: [name] if ledger.has("calibration", name) else [],
            "run": lambda name: [
                fact.payload.calibration for fact in ledger.facts(f"run/{name}", RunSetup)
            ],
            "number": lambda number: [
                fact.payload.calibration
                for fact in ledger.facts(f"certificate/{number}", CertificateIssued)
            ],
            "thermometer": ledger.calibrations_of,
        }
        column = next((name for name in by_column if name in where), None)
        if column is None:
            calibrations = set(ledger.names("calibration"))
        else:
            values = given if isinstance(given := where[column], list) else [str(given)]
            calibrations = {name for value in values for name in by_column[column](value)}
        of_thermometers = isinstance(view, ThermometerView)
        return set(thermometers_of(ledger, calibrations)) if of_thermometers else calibrations

    def _changed_since(self, view: View) -> set[str]:
        if self._later is None:
            self._later = Ledger.resumed(self._record, self.position, follow_open_runs=True)
        self._touched |= self._later.catch_up(self._record(), since=self.position)
        changed = outdated(self._later, self._touched, self.position)
        of_thermometers = isinstance(view, ThermometerView)
        return set(thermometers_of(self._later, changed)) if of_thermometers else changed

    def _make(self, view: View, owners: set[str]) -> None:
        if view not in self._made:
            self._views.add_table(view.row)
        made, ledger = self._made.setdefault(view, set()), self._ledger
        if not (lacking := owners - made):
            return
        if isinstance(view, LabView):
            self._add(view, [Owned("", "", view.rows(ledger))])
        elif isinstance(view, CalibrationView):
            for states in states_of(self._record(), ledger, lacking):
                self._add(view, calibration_rows(view, states))
        elif isinstance(view, ThermometerView):
            runs = self.select(RunRow.TABLE, {"thermometer": sorted(lacking)})
            self._add(view, thermometer_rows(view, ledger, lacking, runs))
        made |= lacking

    def _add(self, view: View, groups: list[Owned]) -> None:
        self._views.replace((), {view.row: groups}, None)
