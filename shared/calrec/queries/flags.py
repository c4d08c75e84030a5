"""Quality flags: each calibration's own checks, and what its thermometer's history adds."""

from calrec.lab.lab import Lab, Row
from calrec.queries.lookup import known

_FINDINGS = {"self_heating_finding": "self_heating_history", "chart_finding": "control_chart"}


def flags(
    lab: Lab, calibration: str | None = None, thermometer: str | None = None, passed: bool = False
) -> list[Row]:
    where = {
        "calibration": known(lab, "calibration", calibration),
        "thermometer": known(lab, "thermometer", thermometer),
    }
    checks = lab.select("flags", status=None if passed else ["warn", "fail"], **where)
    return checks + history_flags(lab, **where)


def history_flags(lab: Lab, **where: str | None) -> list[Row]:
    return [
        {
            "calibration": row["calibration"],
            "thermometer": row["thermometer"],
            "check": check,
            "status": "warn",
            "message": row[finding],
            "point": row["point"],
        }
        for row in lab.select("trends", flagged=True, **where)
        for finding, check in _FINDINGS.items()
        if row[finding]
    ]


def charts(
    lab: Lab, thermometer: str, cell: str | None = None, bench: str | None = None
) -> list[Row]:
    """A control chart for each cell and bench."""
    rows = lab.select(
        "trends",
        thermometer=known(lab, "thermometer", thermometer),
        cell=known(lab, "cell", cell),
        bench=known(lab, "bench", bench),
    )
    keys = ("cell", "bench", "point", "quantity")
    found: dict[tuple[object, ...], Row] = {}
    for row in rows:
        series = (*(row[key] for key in keys), round(row["current_ma"], 1))
        chart = found.setdefault(series, {**{key: row[key] for key in keys}, "runs": []})
        chart["runs"].append(row)
    return list(found.values())
