"""A row for each point of each calibration, with Rtpw as the point H2O: thermometer history."""

from collections.abc import Iterator

from calrec.views.view import CalibrationView, Row, State, columns

_VALUES = "t90_c resistance_ohm w u_mk slope_ohm_per_k self_heating_mk"


def rows(state: State) -> Iterator[Row]:
    if (result := state.result) is None:
        return
    runs = {run.facts.id: run.facts for run in state.plan.runs}
    water = [result.water] if result.water else []
    for point in (*water, *(p for p in result.points if not (water and p.point == "H2O"))):
        run = runs[point.run]
        yield {
            **state.about,
            "point": point.point,
            "run": run.id,
            "cell": run.cell.id,
            "bench": run.bench.id,
            "measured_at": run.started_at,
            "rtpw_ohm": result.rtpw_ohm,
            "current_ma": result.current_ma,
            **{name: getattr(point, name) for name in _VALUES.split()},
        }


VIEW = CalibrationView(
    "points",
    columns(
        VARCHAR="calibration thermometer point run cell bench",
        TIMESTAMP="measured_at",
        DOUBLE=f"rtpw_ohm current_ma {_VALUES}",
    ),
    rows,
)
