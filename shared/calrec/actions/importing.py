"""A log, or a table of means, into runs."""

import hashlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.base.readings import Readings, from_us
from calrec.base.version import __version__
from calrec.compute.plausibility import implausible
from calrec.compute.run_steps import MOST_STEPS
from calrec.domain.equipment import BenchWiring, Cell, Resistor, Thermometer
from calrec.lab.lab import Lab, Progress
from calrec.record.events.drafts import Draft, checked, reading_drafts
from calrec.record.events.equipment import (
    BenchRegistered,
    CellRegistered,
    ResistorRegistered,
    ThermometerRegistered,
)
from calrec.record.events.measurement import (
    CalibrationEvent,
    FileImported,
    RunClosed,
    RunOpened,
    RunSetup,
)
from calrec.record.store.kept_files import keep
from calrec.tables.log import Log, read_log
from calrec.tables.options import ReadOptions
from calrec.tables.probes import refuse_several_probes

_NEW_SET_POINT = 1e-3  # of the resistance, between two means in a bath: about 0.25 K


@dataclass(frozen=True)
class Destination:
    calibration: str
    bench: str
    cell: str | None = None
    reference: str | None = None
    summary: bool = False


class RunInFile(Answer):
    run: str
    cell: str
    readings: int
    added: int  # those that the record lacks


@dataclass
class ImportPlan:
    """What importing a file would record."""

    to: Destination
    log: Log
    runs: list[RunInFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    drafts: list[Draft] = field(default_factory=list)


@dataclass(frozen=True)
class _RunRows:
    """The rows of a file that make one run."""

    cell: Cell
    readings: Readings
    lines: tuple[int, ...] | np.ndarray


def prepare(
    lab: Lab, path: Path, to: Destination, options: ReadOptions, progress: Progress | None = None
) -> ImportPlan:
    return _Importer(lab, path, to, options).prepare(progress)


def fingerprint(readings: Readings, salt: str = "") -> str:
    first = readings[:1]
    value = np.fmax(first["ratio"], first["resistance_ohm"])
    return hashlib.sha256(first["time_us"].tobytes() + value.tobytes() + salt.encode()).hexdigest()[
        :16
    ]


def check_stated_temperature(
    readings: Readings, options: ReadOptions, cell: str, point: str | None
) -> str | None:
    """A readout's own display, taken for the truth, would calibrate the thermometer by itself."""
    meant = "temperature_c" in {**options.columns, **options.constants}
    if meant or point in ("bath", "17K", "20.3K") or np.isnan(readings["temperature_c"]).all():
        return None
    return (
        f"these rows have a temperature, and {cell!r} is not known as a bath. If it is the "
        "sensor's true temperature, give --column temperature_c=HEADER; if it is only the "
        "readout's display, give --column temperature_c=none."
    )


class _Importer:
    def __init__(self, lab: Lab, path: Path, to: Destination, options: ReadOptions) -> None:
        self.lab, self.path, self.to = lab, path, to
        self.options = options.model_copy(update={"timezone": options.timezone or lab.timezone})
        self.ledger = ledger = lab.ledger()
        job = ledger.get("calibration", to.calibration, CalibrationEvent).payload.job
        registered = ledger.get("thermometer", job.thermometer, ThermometerRegistered)
        self.thermometer: Thermometer = registered.payload.item
        self.bench: BenchWiring = ledger.get("bench", to.bench, BenchRegistered).payload.item
        self.resistor: Resistor | None = None
        if self.bench.resistor:
            self.resistor = ledger.get(
                "resistor", self.bench.resistor, ResistorRegistered
            ).payload.item
        if to.cell:
            ledger.get("cell", to.cell, CellRegistered)

    def _error(self, line: int, cause: str) -> CalrecError:
        return CalrecError(f"{self.path}, line {line}: {cause} Nothing was recorded.")

    def prepare(self, progress: Progress | None) -> ImportPlan:
        result = ImportPlan(self.to, read_log(self.path, self.options, progress))
        if not self.options.probes:  # only here, so that a live capture never stops on a guess
            refuse_several_probes(self.path, result.log.readings, self.options)
        self.sha256, kept = keep(self.path.read_bytes(), self.ledger.positions)
        for sequence, stay in enumerate(self._runs(result.log)):
            self._check(stay)
            self._add(result, stay, sequence)
        if result.drafts:
            result.drafts[:0] = kept
        return result

    def _runs(self, log: Log) -> Iterator[_RunRows]:
        count = len(log.readings)
        if log.cells is None and self.to.cell is None:
            raise CalrecError(f"{self.path} has no column 'cell'. Name the cell with --cell.")
        if count > 1 and log.cells is not None:
            cells = np.array(log.cells, object)
            begins = cells[1:] != cells[:-1]
        else:
            begins = np.zeros(count - 1, bool)
        if log.set_points is not None:
            begins |= np.diff(log.set_points) != 0
        edges = [0, *(np.flatnonzero(begins) + 1).tolist(), count]
        for start, stop in itertools.pairwise(edges):
            cell = self._cell(log.cells[start] if log.cells else None, int(log.lines[start]))
            inner = [start, stop]
            if cell.point == "bath" and self.to.summary:
                ohm = self._rough_ohm(log.readings[start:stop])
                jumps = np.flatnonzero(np.abs(np.diff(ohm)) > _NEW_SET_POINT * ohm[1:])
                inner[1:1] = (jumps + start + 1).tolist()
            for first, last in itertools.pairwise(inner):
                readings = log.readings[first:last]
                readings["index"] -= first  # Each run counts from 0.
                yield _RunRows(cell, checked(readings), log.lines[first:last])

    def _cell(self, named: str | None, line: int) -> Cell:
        if named and self.to.cell and named != self.to.cell:
            raise self._error(line, f"the file says cell {named!r}, but --cell {self.to.cell!r}.")
        try:
            return self.ledger.get("cell", named or self.to.cell or "", CellRegistered).payload.item
        except CalrecError as error:
            raise self._error(line, str(error)) from None

    def _rough_ohm(self, readings: Readings) -> np.ndarray:
        by_ratio = readings["ratio"] * (self.resistor.nominal_ohm if self.resistor else np.nan)
        return np.where(np.isnan(readings["ratio"]), readings["resistance_ohm"], by_ratio)

    def _check(self, stay: _RunRows) -> None:
        """Faults that a second try with other options cures must not get into the record."""
        readings, lines, resistor = stay.readings, stay.lines, self.resistor
        by_ratio = ~np.isnan(readings["ratio"])
        if by_ratio.any() and resistor is None:
            cause = f"this is a ratio, but bench {self.bench.id!r} has no standard resistor."
            raise self._error(lines[by_ratio.argmax()], cause)
        untempered = by_ratio & np.isnan(readings["resistor_temp_c"])
        if (
            untempered.any()
            and resistor
            and resistor.alpha_ppm_per_k
            and self.bench.resistor_temp_c is None
        ):
            raise self._error(
                lines[untempered.argmax()],
                f"a ratio needs the temperature of {resistor.id!r}. Add a column resistor_temp_C "
                "or, if it was thermostatted, give --value resistor_temp_c=20.",
            )
        referenced = ~(np.isnan(readings["reference_ohm"]) & np.isnan(readings["reference_ratio"]))
        if referenced.any() and not self.to.reference:
            cause = "this reading has a reference. Name that thermometer with --reference."
            raise self._error(lines[referenced.argmax()], cause)
        if (odd := np.abs(readings["resistor_temp_c"] - 25) > 20).any():
            raise self._error(
                lines[odd.argmax()],
                f"a standard resistor is not at {readings['resistor_temp_c'][odd][0]:g} °C. Check "
                "that column's unit, and the thermometer that it comes from.",
            )
        if self.to.summary and len(readings) > MOST_STEPS:
            cause = f"{len(readings)} rows in one cell are a log, not means. Leave out --summary."
            raise self._error(lines[0], cause)
        if fault := check_stated_temperature(readings, self.options, stay.cell.id, stay.cell.point):
            raise self._error(lines[0], fault)
        if not self.to.summary and (len(readings) < 8 or not readings["current_ma"].any()):
            cause = "too few readings for a plateau, or no current. For means, give --summary."
            raise self._error(lines[0], cause)
        ohm = self._rough_ohm(readings)
        middle = int(np.argpartition(ohm, len(ohm) // 2)[len(ohm) // 2])
        for row in range(len(ohm)) if self.to.summary else (middle,):
            stated_c = float(readings["temperature_c"][row])
            at_c = None if np.isnan(stated_c) else stated_c
            if fault := implausible(float(ohm[row]), self.thermometer, stay.cell, at_c):
                raise self._error(lines[row], fault)

    def _add(self, result: ImportPlan, stay: _RunRows, sequence: int) -> None:
        # A run is known by its first reading, so the same data in any form finds the same run.
        mark = fingerprint(stay.readings)
        taken = {row.run for row in result.runs}
        run, known = self._find(stay, mark, taken)
        count = len(stay.readings)
        result.runs.append(
            RunInFile(run=run, cell=stay.cell.id, readings=count, added=max(count - known, 0))
        )
        if count <= known:
            return
        if not self.ledger.has("run", run):
            self._check_novelty(stay, mark, result.notes)
            opened = RunOpened(
                run=run,
                calibration=self.to.calibration,
                bench=self.bench.id,
                cell=stay.cell.id,
                reference=self.to.reference,
                started_at=from_us(stay.readings["time_us"][0]),
                summary=self.to.summary,
                sequence=sequence,
            )
            result.drafts.append(Draft(opened))
        imported = FileImported(
            run=run,
            sha256=self.sha256,
            name=self.path.name.encode(errors="replace").decode(),
            first=known,
            count=count - known,
            lines=(int(stay.lines[known]), int(stay.lines[-1])),
            fingerprint=mark,
            options=self.options.model_dump(mode="json", exclude_defaults=True),
            left_out={reason: rows.count for reason, rows in result.log.left_out.items()},
            software=__version__,
        )
        result.drafts.extend(reading_drafts(run, stay.readings[known:]))
        result.drafts += [Draft(imported), Draft(RunClosed(run=run, readings=count))]

    def _find(self, stay: _RunRows, mark: str, taken: set[str]) -> tuple[str, int]:
        """The id of the run that these rows are, or are to be, and how many of them it has."""
        for attempt in itertools.count():
            text = f"{self.to.calibration}\n{mark}\n{attempt}"
            run = f"run-{hashlib.sha256(text.encode()).hexdigest()[:10]}"
            if run in taken:
                continue
            if (tally := self.ledger.tallies.get(run)) is None:
                return run, 0
            stored = self.lab.record.readings([run], tally.first_position - 1, tally.last_position)[
                run
            ]
            voided = self.ledger.is_void(run)
            fault = self._difference(stay, run, stored)
            if fault is None and not (voided and len(stay.readings) > len(stored)):
                return run, len(stored)
            if fault and not voided:
                raise fault
        raise AssertionError

    def _difference(self, stay: _RunRows, run: str, stored: Readings) -> CalrecError | None:
        setup = self.ledger.get("run", run, RunSetup).payload
        given = (self.to.calibration, stay.cell.id, self.bench.id, self.to.reference)
        if (setup.calibration, setup.cell, setup.bench, setup.reference) != given:
            return self._error(
                stay.lines[0],
                f"these readings are already run {run}, of {setup.calibration!r} in {setup.cell!r} "
                f"on {setup.bench!r}. To change that, use `calrec correct run {run}`.",
            )
        if self.ledger.get("run", run, RunOpened).payload.summary != self.to.summary:
            return self._error(
                stay.lines[0],
                f"these rows are run {run}, imported with{'out' if self.to.summary else ''} "
                f"--summary. To change that, first `calrec correct void {run}`.",
            )
        common = min(len(stored), len(stay.readings))
        words = [rows[:common].view("<i8").reshape(common, -1) for rows in (stored, stay.readings)]
        if (differs := (words[0] != words[1]).any(axis=1)).any():
            return self._error(
                stay.lines[differs.argmax()],
                f"this row differs from the one recorded in run {run}. If the file is right, "
                f"first `calrec correct void {run}`, then import it again.",
            )
        return None

    def _check_novelty(self, stay: _RunRows, mark: str, notes: list[str]) -> None:
        times = stay.readings["time_us"]
        first_us, last_us = int(times.min()), int(times.max())
        own = self.ledger.members(f"calibration/{self.to.calibration}", "run", RunSetup)
        for run in sorted(
            {fact.payload.run for fact in own} | self.ledger.runs_by_start.get(first_us, set())
        ):
            tally = self.ledger.tallies.get(run)
            if tally is None or tally.first_us > last_us or tally.last_us < first_us:
                continue
            subject = f"run/{run}"
            setup = self.ledger.latest(subject, RunSetup)
            if not setup or self.ledger.is_void(run):
                continue
            other = setup.payload
            if (other.calibration, other.cell) == (self.to.calibration, stay.cell.id):
                raise self._error(
                    stay.lines[0],
                    f"these times overlap run {run}, in the same cell and calibration. If "
                    f"this file is to replace it, first `calrec correct void {run}`.",
                )
            if any(f.payload.fingerprint == mark for f in self.ledger.facts(subject, FileImported)):
                notes.append(f"The same readings are also run {run} of {other.calibration!r}.")
