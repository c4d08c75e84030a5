"""A row for each check made on a calibration, passed ones too."""

from collections.abc import Iterator
from typing import Literal

from msgspec import field

from calrec.views.view import CalibrationView, State, ViewRow


class FlagRow(ViewRow):
    TABLE = "flags"
    calibration: str
    thermometer: str
    check: str
    status: Literal["pass", "warn", "fail"]
    message: str
    point: str | None = None
    from_point: str | None = field(default=None, name="from")
    to: str | None = None
    runs: tuple[str, ...] | None = None
    residual_mk: float | None = None
    value: float | None = None
    limit: float | None = None


def rows(state: State) -> Iterator[FlagRow]:
    for flag in state.result.flags if state.result else ():
        yield FlagRow(
            calibration=state.calibration,
            thermometer=state.thermometer,
            check=flag.check,
            status=flag.status,
            message=flag.message,
            point=flag.point,
            from_point=flag.from_point,
            to=flag.to,
            runs=flag.runs,
            residual_mk=flag.residual_mk,
            value=flag.value,
            limit=flag.limit,
        )


VIEW = CalibrationView(FlagRow, rows)
