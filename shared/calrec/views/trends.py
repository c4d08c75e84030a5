"""A row for each run that has a value, judged by its thermometer's earlier runs."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from calrec.metrology.point_shift import point_shift_mk
from calrec.views.runs import RunRow, ThermometerView
from calrec.views.view import ViewRow

if TYPE_CHECKING:
    from calrec.domain.method.monitoring import Monitoring
    from calrec.record.ledger.ledger import Ledger


class TrendRow(ViewRow):
    TABLE = "trends"
    thermometer: str
    calibration: str
    run: str
    cell: str
    bench: str
    point: str
    quantity: str  # R in Ω, or W
    out_of_control: str | None
    chart_finding: str | None
    self_heating_finding: str | None
    started_at: dt.datetime
    current_ma: float
    value: float
    value_mk: float  # from the first run of its chart
    centre_mk: float | None
    limit_mk: float | None
    flagged: bool


class _Charted(NamedTuple):
    run: RunRow
    quantity: str
    value: float
    slope_per_k: float
    t90_c: float
    current_ma: float


def rows(ledger: "Ledger", name: str, runs: list[RunRow]) -> list[TrendRow]:
    from calrec.metrology.statistics import control_chart
    from calrec.record.events.equipment import ThermometerRegistered

    thermometer = ledger.get("thermometer", name, ThermometerRegistered).payload.item
    method = ledger.method().parameters.monitoring
    baseline = (method.chart_min_runs, max(method.chart_min_runs, method.chart_max_runs))
    runs = sorted((run for run in runs if run.resistance_ohm), key=lambda run: run.started_at)
    heating = dict(_unusual_self_heating(runs, method))
    trends = {}
    for series in _series(runs, thermometer.nominal_ohm):
        first = series[0]
        values_mk = [
            point_shift_mk(each.value - first.value, first.slope_per_k, each.t90_c - first.t90_c)
            for each in series
        ]
        verdicts = control_chart(
            values_mk,
            baseline,
            method.chart_probability,
            method.chart_run_length,
            method.chart_floor_mk,
        )
        for each, value_mk, judged in zip(series, values_mk, verdicts, strict=True):
            run, finding = each.run, None
            if judged.fault and judged.centre is not None and thermometer.check:
                finding = (
                    f"Run {run.run} in {run.cell} on {run.bench} is {judged.fault}: "
                    f"{value_mk - judged.centre:+.2f} mK (limit {judged.half_width:.2f} mK)."
                )
            trends[run.run] = TrendRow(
                thermometer=run.thermometer,
                calibration=run.calibration,
                run=run.run,
                cell=run.cell,
                bench=run.bench,
                point=run.point,
                quantity=each.quantity,
                out_of_control=judged.fault,
                chart_finding=finding,
                self_heating_finding=heating.get(run.run),
                started_at=run.started_at,
                current_ma=each.current_ma,
                value=each.value,
                value_mk=value_mk,
                centre_mk=judged.centre,
                limit_mk=judged.half_width,
                flagged=finding is not None or run.run in heating,
            )
    return [trends[run.run] for run in runs]


def _series(runs: list[RunRow], nominal_ohm: float) -> list[list[_Charted]]:
    """For each cell, bench and current: R in water, and elsewhere W where water follows."""
    from calrec.metrology.its90 import dwr_dt

    series: dict[tuple[object, ...], list[_Charted]] = defaultdict(list)
    water_ohm: dict[tuple[str, bool], float] = {}  # of the water run that follows
    for run in reversed(runs):
        assert run.resistance_ohm and run.t90_c is not None and run.current_ma is not None
        quantity, value, per_k = "R", run.resistance_ohm, nominal_ohm * dwr_dt(run.t90_c)
        state = (run.calibration, run.role == "before anneal")
        if run.point == "H2O":
            water_ohm[state], per_k = value, per_k * value / nominal_ohm
        elif following_ohm := water_ohm.get(state):
            quantity, value, per_k = "W", value / following_ohm, per_k / nominal_ohm
        key = (run.cell, run.bench, run.point, quantity, round(run.current_ma, 1))
        series[key].insert(0, _Charted(run, quantity, value, per_k, run.t90_c, run.current_ma))
    return list(series.values())


def _unusual_self_heating(runs: list[RunRow], method: "Monitoring") -> Iterator[tuple[str, str]]:
    from calrec.metrology.statistics import departures

    by_point: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for run in runs:
        if run.self_heating_mk_per_ma2 is not None:
            by_point[run.point].append((run.run, run.self_heating_mk_per_ma2))
    limits = (method.self_heating_percent, method.self_heating_floor_mk)
    for point, heated in by_point.items():
        for place, usual_mk in departures([mk for _, mk in heated], *limits):
            name, mk = heated[place]
            yield (
                name,
                f"Run {name} at {point} heats by {mk:.2f} mK at 1 mA, against {usual_mk:.2f} mK "
                "in earlier runs. Check the thermal contact and the thermometer.",
            )


VIEW = ThermometerView(TrendRow, rows)
