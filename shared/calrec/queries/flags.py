"""Quality flags: each calibration's own checks, and what its thermometer's history adds."""

from typing import Literal

from calrec.base.answers import Answer
from calrec.lab.lab import Lab
from calrec.queries.lookup import known
from calrec.views.flags import FlagRow
from calrec.views.trends import TrendRow


class HistoryFlag(Answer):
    """A warning from earlier runs. It is no part of the recorded result."""

    calibration: str
    thermometer: str
    check: str
    status: Literal["warn"] = "warn"
    message: str
    point: str


def flags(
    lab: Lab, calibration: str | None = None, thermometer: str | None = None, passed: bool = False
) -> list[FlagRow | HistoryFlag]:
    calibration = known(lab, "calibration", calibration)
    thermometer = known(lab, "thermometer", thermometer)
    statuses = None if passed else ["warn", "fail"]
    checks = lab.rows(FlagRow, status=statuses, calibration=calibration, thermometer=thermometer)
    return [*checks, *history_flags(lab, calibration, thermometer)]


def history_flags(
    lab: Lab, calibration: str | None = None, thermometer: str | None = None
) -> list[HistoryFlag]:
    return [
        HistoryFlag(
            calibration=row.calibration,
            thermometer=row.thermometer,
            check=check,
            message=finding,
            point=row.point,
        )
        for row in lab.rows(
            TrendRow, flagged=True, calibration=calibration, thermometer=thermometer
        )
        for check, finding in (
            ("self_heating_history", row.self_heating_finding),
            ("control_chart", row.chart_finding),
        )
        if finding
    ]
