"""One calibration in full."""

from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab, Row
from calrec.queries.flags import history_flags
from calrec.queries.lookup import one
from calrec.record.events.derived import CalibrationComputed
from calrec.record.store.interface import fetch


def result_of(lab: Lab, name: str) -> tuple[Row, CalibrationComputed]:
    """The calibration's row and its current result."""
    row = one(lab, "calibration", name)
    if row["result"] is None:
        lab.settle([row["calibration"]])
        row = one(lab, "calibration", name)
    if row["result"] is None:
        raise CalrecError(f"The result of {name!r} had not been computed at that point.")
    computed = fetch(lab.record, [row["result"]])[row["result"]].payload
    assert isinstance(computed, CalibrationComputed)
    return row, computed


def calibration(lab: Lab, name: str) -> Row:
    row, computed = result_of(lab, name)
    result = computed.result
    working = result.working_scale
    return {
        **row,
        **result.model_dump(mode="json", exclude={"budget", "runs"}),
        "coefficients": result.coefficients,
        "r0_ohm": result.scale.r0_ohm if result.scale else None,
        "working_coefficients": working.coefficients if working else None,
        "ranges": [
            {
                "name": e.label,
                "min_c": e.min_c,
                "max_c": e.max_c,
                "coefficients": list(e.coefficients),
            }
            for e in (sorted(result.scale.equations, key=lambda e: e.min_c) if result.scale else ())
        ],
        "flags": [flag.model_dump(mode="json") for flag in result.flags]
        + history_flags(lab, calibration=row["calibration"]),
        "missing_sources": list(result.budget.missing),
        "runs": lab.select("runs", calibration=row["calibration"]),
    }
