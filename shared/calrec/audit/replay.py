"""The record's calibrations under a method, beside what is recorded."""

import functools
from collections.abc import Callable, Iterable, Sequence

from calrec.audit.what_if import what_if
from calrec.domain.method import Method
from calrec.domain.method.parameters import differences
from calrec.lab.lab import Lab, Progress, Row
from calrec.lab.period import Period
from calrec.queries.lookup import known


def select(
    lab: Lab, calibrations: Sequence[str], thermometer: str | None, period: Period
) -> list[str]:
    if not calibrations and thermometer is None and period == Period():
        return lab.ledger().names("calibration")
    rows = lab.select(
        "calibrations",
        calibration=[known(lab, "calibration", name) for name in calibrations] or None,
        thermometer=known(lab, "thermometer", thermometer),
    )
    return [row["calibration"] for row in rows if period.holds(row["calibrated_at"])]


def replay(
    lab: Lab,
    method: Method,
    names: Sequence[str],
    fraction: float,
    spread: Callable[[Callable[..., list[Row]], Sequence[str]], Iterable[list[Row]]],
    progress: Progress,
) -> Row:
    """`spread(work, names)` runs the work on all of the names, in as many parts as it likes."""
    rows: list[Row] = []
    for part in spread(functools.partial(what_if, method=method, fraction=fraction), names):
        rows += part
        progress(len(rows), len(names))
    in_force = lab.ledger().method()
    return {
        "method": in_force.name,
        "changes": differences(in_force.parameters, method),
        "fraction": fraction,
        "calibrations": rows,
        "significant": [c["number"] for row in rows for c in row["in_force"] if c["significant"]],
    }
