"""A row for each point of each calibration, with Rtpw as the point H2O: thermometer history."""

from collections.abc import Iterator
from datetime import datetime

from calrec.views.view import CalibrationView, State, ViewRow


class PointRow(ViewRow):
    TABLE = "points"
    calibration: str
    thermometer: str
    point: str
    run: str
    cell: str
    bench: str
    measured_at: datetime
    rtpw_ohm: float | None
    current_ma: float
    t90_c: float
    resistance_ohm: float
    w: float | None
    u_mk: float | None
    slope_ohm_per_k: float
    self_heating_mk: float | None


def rows(state: State) -> Iterator[PointRow]:
    if (result := state.result) is None:
        return
    runs = {run.facts.id: run.facts for run in state.plan.runs}
    water = [result.water] if result.water else []
    for point in (*water, *(p for p in result.points if not (water and p.point == "H2O"))):
        run = runs[point.run]
        yield PointRow(
            calibration=state.calibration,
            thermometer=state.thermometer,
            point=point.point,
            run=run.id,
            cell=run.cell.id,
            bench=run.bench.id,
            measured_at=run.started_at,
            rtpw_ohm=result.rtpw_ohm,
            current_ma=result.current_ma,
            t90_c=point.t90_c,
            resistance_ohm=point.resistance_ohm,
            w=point.w,
            u_mk=point.u_mk,
            slope_ohm_per_k=point.slope_ohm_per_k,
            self_heating_mk=point.self_heating_mk,
        )


VIEW = CalibrationView(PointRow, rows)
