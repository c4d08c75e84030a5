"""What the record already has of the runs in a file."""

import hashlib
import itertools
from collections.abc import Iterator, Sequence

from calrec.actions.imports.runs_in_log import Destination, RunRows, fingerprint
from calrec.base.errors import CalrecError
from calrec.base.readings import Readings
from calrec.base.shell import quote
from calrec.lab.lab import Lab
from calrec.record.events.measurement import FileImported, RunOpened, RunSetup


def _to_replace(run: str) -> str:
    return f"If this file is right, add --replace, or first `calrec correct void {quote(run)}`."


class KnownRuns:
    def __init__(self, lab: Lab, to: Destination, *, replace: bool) -> None:
        self._record, self._ledger, self._to, self._replace = lab.record, lab.ledger(), to, replace
        self._found: dict[str, RunRows] = {}  # in this import

    def _ids(self, readings: Readings) -> Iterator[str]:
        """A run that is voided and imported again takes the next."""
        for attempt in itertools.count():
            text = f"{self._to.calibration}\n{fingerprint(readings)}\n{attempt}"
            yield f"run-{hashlib.sha256(text.encode()).hexdigest()[:10]}"

    def recorded(self, readings: Readings) -> int:
        """How many readings a run that begins as these do has, unless it is to be replaced."""
        tallies, void = self._ledger.tallies, self._ledger.is_void
        known = itertools.takewhile(tallies.__contains__, self._ids(readings))
        return 0 if self._replace else next((tallies[r].readings for r in known if not void(r)), 0)

    def find(self, rows: RunRows) -> tuple[str, int]:
        """The id of the run that these rows are, or are to be, and how many of them it has."""
        self._check_other_files(rows)
        for run in (run for run in self._ids(rows.readings) if run not in self._found):
            if (known := self._known(rows, run)) is not None:
                self._found[run] = rows
                return run, known
        raise AssertionError

    def _known(self, rows: RunRows, run: str) -> int | None:
        """None if these rows are not to be that run."""
        if (tally := self._ledger.tallies.get(run)) is None:
            return 0
        stored = self._record.readings([run], tally.first_position - 1, tally.last_position)[run]
        fault, count = self._difference(rows, run, stored), len(rows.readings)
        if self._ledger.is_void(run):
            return None if self._replace or fault or count > len(stored) else len(stored)
        own = self._ledger.get("run", run, RunSetup).payload.calibration == self._to.calibration
        if self._replace and own and (fault or count < len(stored)):
            return None
        if fault:
            raise fault
        return len(stored)

    def _difference(self, rows: RunRows, run: str, stored: Readings) -> CalrecError | None:
        to, setup = self._to, self._ledger.get("run", run, RunSetup).payload
        given = (to.calibration, rows.cell.id, to.bench, to.reference)
        if (setup.calibration, setup.cell, setup.bench, setup.reference) != given:
            return rows.error(
                0,
                f"these readings are already run {run}, of {setup.calibration!r} in {setup.cell!r} "
                f"on {setup.bench!r}. To change that, use `calrec correct run {quote(run)}`"
                + (", or add --replace." if setup.calibration == to.calibration else "."),
            )
        if to.pressure.kpa is not None and to.pressure != setup.pressure:
            cause = f"these readings are already run {run}, but not with this pressure."
            return rows.error(0, f"{cause} Use `calrec correct run {quote(run)} --pressure-kpa`.")
        if self._ledger.get("run", run, RunOpened).payload.summary != to.summary:
            how = f"with{'out' if to.summary else ''} --summary"
            return rows.error(0, f"these rows are run {run}, imported {how}. {_to_replace(run)}")
        common = min(len(stored), len(rows.readings))
        words = [each[:common].view("<i8").reshape(common, -1) for each in (stored, rows.readings)]
        if (differs := (words[0] != words[1]).any(axis=1)).any():
            cause = f"this row differs from the one recorded in run {run}. {_to_replace(run)}"
            return rows.error(differs.argmax(), cause)
        return None

    def _check_other_files(self, rows: RunRows) -> None:
        first_us, last_us = rows.span_us
        for other in self._found.values():
            apart = other.span_us[0] > last_us or other.span_us[1] < first_us
            if other.path != rows.path and other.cell == rows.cell and not apart:
                raise rows.error(
                    0, f"these times overlap those in {other.path}. Give only one of the two files."
                )

    def _overlapping(self, first_us: int, last_us: int) -> Iterator[RunSetup]:
        """Runs that count: those of this calibration, and others' that begin at the same moment."""
        ledger = self._ledger
        own = ledger.members(f"calibration/{self._to.calibration}", "run", RunSetup)
        for run in sorted({f.payload.run for f in own} | ledger.runs_starting(first_us)):
            tally, setup = ledger.tallies.get(run), ledger.latest(f"run/{run}", RunSetup)
            apart = tally is None or tally.first_us > last_us or tally.last_us < first_us
            if setup and not apart and not ledger.is_void(run):
                yield setup.payload

    def _imports(self, run: str) -> list[FileImported]:
        return [fact.payload for fact in self._ledger.facts(f"run/{run}", FileImported)]

    def check_new(self, rows: RunRows) -> Iterator[str]:
        """Raises if they overlap a run. Gives a note for each other calibration that has them."""
        for other in self._overlapping(*rows.span_us):
            own = other.calibration == self._to.calibration
            if own and other.cell == rows.cell.id and not self._replace:
                cause = f"these times overlap run {other.run}, in the same cell and calibration."
                raise rows.error(0, f"{cause} {_to_replace(other.run)}")
            marks = (each.fingerprint for each in self._imports(other.run))
            if not (own and self._replace) and fingerprint(rows.readings) in marks:
                yield f"The same readings are also run {other.run} of {other.calibration!r}."

    def superseded(self, runs: Sequence[RunRows], sha256: str) -> list[str]:
        """The runs in whose time one file's `runs` lie: in their cells, or from that very file."""
        cells, marks = {each.cell.id for each in runs}, {fingerprint(e.readings) for e in runs}
        span_us = min(each.span_us[0] for each in runs), max(each.span_us[1] for each in runs)
        return [
            other.run
            for other in self._overlapping(*span_us)
            if other.calibration == self._to.calibration and other.run not in self._found
            if other.cell in cells
            or any(e.sha256 == sha256 or e.fingerprint in marks for e in self._imports(other.run))
        ]
