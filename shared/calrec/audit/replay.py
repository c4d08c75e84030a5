"""The record's calibrations under a method, beside what is recorded."""

import functools
from collections.abc import Callable, Iterable, Sequence

from calrec.audit.what_if import Recomputed, what_if
from calrec.base.answers import Answer
from calrec.domain.method import Method
from calrec.domain.method.parameters import Change, differences
from calrec.lab.lab import Lab, Progress
from calrec.lab.period import Period
from calrec.queries.lookup import find_calibration, find_equipment
from calrec.views.calibrations import CalibrationRow


class Replay(Answer):
    method: str  # the one in force
    changes: list[Change]
    fraction: float
    calibrations: list[Recomputed]
    significant: list[str]  # certificates to review; each row's in_force says why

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
    spread: Callable[[Callable[..., list[Recomputed]], Sequence[str]], Iterable[list[Recomputed]]],
    progress: Progress,
) -> Replay:
    """`spread(work, names)` runs the work on all of the names, in as many parts as it likes."""
    rows: list[Recomputed] = []
    for part in spread(functools.partial(what_if, method=method, fraction=fraction), names):
        rows += part
        progress(len(rows), len(names))
    in_force = lab.ledger().method()
    return Replay(
        method=in_force.name,
        changes=differences(in_force.parameters, method),
        fraction=fraction,
        calibrations=rows,
        significant=[c.number for row in rows for c in row.in_force if c.significant],
    )
