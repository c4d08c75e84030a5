"""A row for each check made on a calibration, passed ones too."""

from collections.abc import Iterator

from calrec.views.view import CalibrationView, Row, State, columns


def rows(state: State) -> Iterator[Row]:
    for flag in state.result.flags if state.result else ():
        yield {**state.about, **flag.model_dump(exclude={"subrange"})}


VIEW = CalibrationView(
    "flags",
    columns(
        VARCHAR="calibration thermometer check status message point from to",
        JSON="runs",
        DOUBLE="residual_mk value limit",
    ),
    rows,
)
