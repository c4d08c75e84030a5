"""The record's calibrations under a method, beside what is recorded."""

from collections.abc import Callable, Sequence
from functools import partial

from calrec.audit.parts import Spread
from calrec.audit.reuse import RunSources, computed_from
from calrec.audit.what_if import Recomputed, what_if
from calrec.base.answers import Answer
from calrec.domain.method import Method
from calrec.domain.method.parameters import Change, differences
from calrec.domain.method.reach import Stage, first_stage_reached
from calrec.lab.lab import Lab, Progress
from calrec.lab.period import Period
from calrec.queries.lookup import find_calibration, find_equipment
from calrec.record.ledger.ledger import NEVER, Ledger
from calrec.record.store.interface import Record
from calrec.views.calibrations import CalibrationRow

CALIBRATIONS_AT_ONCE = 40


class Replay(Answer):
    method: str  # the one in force
    changes: list[Change]
    fraction: float
    calibrations: list[Recomputed]
    significant: list[str]  # certificates to review; each row's in_force says why
    sources: RunSources  # of all calibrations together

    @property
    def unfaithful(self) -> bool:
        """Whether the method in force fails to give what is recorded."""
        shifts_mk = (each.difference.movement.max_shift_mk for each in self.calibrations)
        return not self.changes and any(shift is None or shift > 1e-4 for shift in shifts_mk)


def select(
    lab: Lab, calibrations: Sequence[str], thermometer: str | None, period: Period
) -> list[str]:
    if not calibrations and thermometer is None and period == Period():
        return lab.ledger().names("calibration")
    rows = lab.rows(
        CalibrationRow,
        calibration=[find_calibration(lab, name).calibration for name in calibrations] or None,
        thermometer=None
        if thermometer is None
        else find_equipment(lab, thermometer, "thermometer").id,
    )
    return [row.calibration for row in rows if period.holds(row.calibrated_at)]


def replay(
    lab: Lab,
    method: Method,
    names: Sequence[str],
    fraction: float,
    spread: Spread,
    progress: Progress,
    *,
    from_readings: bool = False,
) -> Replay:
    ledger = lab.ledger()
    in_force = ledger.method()
    first = Stage.PLATEAUS if from_readings else first_stage_reached(in_force.parameters, method)
    parts = [
        names[n : n + CALIBRATIONS_AT_ONCE] for n in range(0, len(names), CALIBRATIONS_AT_ONCE)
    ]
    rows: list[Recomputed] = []
    for part in spread(partial(_start, ledger.position, method, fraction, first), parts):
        rows += part
        progress(len(rows), len(names))
    return Replay(
        method=in_force.name,
        changes=differences(in_force.parameters, method),
        fraction=fraction,
        calibrations=rows,
        significant=[c.number for row in rows for c in row.in_force if c.significant],
        sources=RunSources(
            runs_from_readings=sum(row.sources.runs_from_readings for row in rows),
            runs_from_plateaus=sum(row.sources.runs_from_plateaus for row in rows),
            runs_from_zero_power=sum(row.sources.runs_from_zero_power for row in rows),
        ),
    )


def _start(
    position: int, method: Method, fraction: float, first: Stage, record: Record
) -> Callable[[Sequence[str]], list[Recomputed]]:
    ledger = Ledger.resumed(lambda: record, position)
    ledger.catch_up(record, position, since=NEVER)
    return lambda names: what_if(
        record, ledger, names, method, fraction, partial(computed_from, first)
    )
