"""A row for each run that has a value, judged by its thermometer's earlier runs."""

import datetime as dt
import statistics
from collections import defaultdict
from collections.abc import Iterator

import msgspec

from calrec.base.answers import JsonObject as Row
from calrec.base.answers import to_json
from calrec.domain.method.monitoring import Monitoring
from calrec.metrology.its90 import dwr_dt
from calrec.metrology.statistics import control_chart
from calrec.record.events.equipment import ThermometerRegistered
from calrec.record.ledger.ledger import Ledger
from calrec.views.runs import ThermometerView
from calrec.views.view import ViewRow


class TrendRow(ViewRow):
    TABLE = "trends"
    thermometer: str
    calibration: str
    run: str
    cell: str
    bench: str
    point: str
    quantity: str
    out_of_control: str | None
    chart_finding: str | None = None
    self_heating_finding: str | None = None
    started_at: dt.datetime
    current_ma: float
    value: float
    value_mk: float
    centre_mk: float | None
    limit_mk: float | None
    flagged: bool


_COPIED = (
    "thermometer",
    "calibration",
    "run",
    "cell",
    "bench",
    "point",
    "started_at",
    "current_ma",
)


def rows(ledger: Ledger, name: str, runs: list[Row]) -> Iterator[Row]:
    thermometer = ledger.get("thermometer", name, ThermometerRegistered).payload.item
    method = ledger.method().parameters.monitoring
    runs = sorted((run for run in runs if run["resistance_ohm"]), key=lambda run: run["started_at"])
    trends = {run["run"]: {key: run[key] for key in _COPIED} for run in runs}
    for run, finding in _unusual_self_heating(runs, method):
        trends[run]["self_heating_finding"] = finding
    for series in _series(runs, thermometer.nominal_ohm):
        baseline = (method.chart_min_runs, max(method.chart_min_runs, method.chart_max_runs))
        verdicts = control_chart(
            [point["value_mk"] for point in series],
            *(baseline, method.chart_probability, method.chart_run_length, method.chart_floor_mk),
        )
        for point, judged in zip(series, verdicts, strict=True):
            row = trends[point["run"]]
            row |= point | {"centre_mk": judged.centre, "limit_mk": judged.half_width}
            row["out_of_control"] = judged.fault
            if judged.fault and judged.centre is not None and thermometer.check:
                row["chart_finding"] = (
                    f"Run {row['run']} in {row['cell']} on {row['bench']} is {judged.fault}: "
                    f"{point['value_mk'] - judged.centre:+.2f} mK (limit {judged.half_width:.2f} mK)."
                )
    for row in trends.values():
        yield row | {"flagged": "chart_finding" in row or "self_heating_finding" in row}


def _series(runs: list[Row], nominal_ohm: float) -> list[list[Row]]:
    """For each cell and bench: R in water, elsewhere W, as mK from the first run."""
    series: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    water: dict[str, Row] = {}  # by calibration: the water run that follows
    for run in reversed(runs):
        value, per_k = run["resistance_ohm"], nominal_ohm * float(dwr_dt(run["t90_c"]))
        quantity, following = "R", water.get(run["calibration"])
        if run["point"] == "H2O":
            water[run["calibration"]], per_k = run, per_k * value / nominal_ohm
        elif following:
            quantity, value, per_k = "W", value / following["resistance_ohm"], per_k / nominal_ohm
        key = (run["cell"], run["bench"], run["point"], quantity, round(run["current_ma"], 1))
        point = {"run": run["run"], "quantity": quantity, "value": value}
        series[key].insert(0, point | {"per_k": per_k, "t90_c": run["t90_c"]})
    for points in series.values():
        first = points[0]
        for point in points:
            change_k = (point["value"] - first["value"]) / first["per_k"]
            point["value_mk"] = 1e3 * (change_k - (point["t90_c"] - first["t90_c"]))
    return list(series.values())


def _unusual_self_heating(runs: list[Row], method: Monitoring) -> Iterator[tuple[str, str]]:
    earlier: dict[str, list[float]] = defaultdict(list)
    for run in runs:
        if (mk := run["self_heating_mk_per_ma2"]) is None:
            continue
        usual = earlier[run["point"]]
        median = statistics.median(usual[-20:]) if usual else mk
        allowed = max(abs(median) * method.self_heating_percent / 100, method.self_heating_floor_mk)
        if abs(mk - median) > allowed:
            yield (
                run["run"],
                f"Run {run['run']} at {run['point']} heats by {mk:.2f} mK at 1 mA, against "
                f"{median:.2f} mK in earlier runs. Check the thermal contact and the thermometer.",
            )
        usual.append(mk)


VIEW = ThermometerView(
    TrendRow,
    lambda ledger, name, runs: msgspec.convert(
        list(rows(ledger, name, to_json(runs))), list[TrendRow]
    ),
)
