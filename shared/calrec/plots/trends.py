"""What changes over months and years: thermometers, control charts and standard resistors."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab, Row
from calrec.plots.style import AMBER, BLUE, GREY, INK, PALE, RED, WIDTH, legend, title
from calrec.queries import flags
from calrec.queries.drift_line import drift_line
from calrec.queries.standards import forecast


def _times(rows: Iterable[Row], key: str) -> np.ndarray:
    return np.array([row[key][:19] for row in rows], "datetime64[s]")


def history(figure: Figure, found: Row) -> None:
    series: dict[str, list[Row]] = defaultdict(list)
    for entry in found["calibrations"]:
        for point in entry["points"]:
            if point["total_shift_mk"] is None and entry["failed"]:
                continue  # It has no baseline, and is none.
            name = "Rtpw" if point["point"] == "H2O" else point["point"]
            name += f", {entry['current_ma']:.1f} mA" if entry["current_ma"] else ""
            series[name].append(point | {"failed": entry["failed"]})
    if not series:
        raise CalrecError(f"{found['thermometer']!r} has no results that passed their checks.")
    title(figure, f"{found['thermometer']}: change since each point was first measured")
    axes = figure.subplots()
    axes.axhline(0, color=GREY)
    for name, points in series.items():
        times = _times(points, "measured_at")
        mk = np.array([point["total_shift_mk"] or 0.0 for point in points])
        failed = np.array([bool(point["failed"]) for point in points])
        axes.plot(times, mk, marker="o", label=name)
        if failed.any():
            axes.plot(times[failed], mk[failed], "x", color=RED, ms=10, label="Failed its checks")
    axes.set(ylabel="Change / mK", title="Of Rtpw, and at other points of W where there is one")
    legend(figure, axes, columns=8)


def load_charts(lab: Lab, thermometer: str) -> tuple[str, list[Row]]:
    return thermometer, flags.charts(lab, thermometer)


def charts(figure: Figure, loaded: tuple[str, list[Row]]) -> None:
    thermometer, found = loaded
    if not (found := [chart for chart in found if len(chart["runs"]) > 1]):
        raise CalrecError(f"{thermometer!r} has no two runs in one cell on one bench.")
    columns = min(len(found), 2)
    rows = -(-len(found) // columns)
    figure.set_size_inches(WIDTH, 1 + 2.2 * rows)
    title(figure, f"{thermometer}: control charts")
    for place, chart in enumerate(found, 1):
        _chart(figure.add_subplot(rows, columns, place), chart)
    legend(figure, *figure.axes)


def _chart(axes: Axes, chart: Row) -> None:
    """By the order of the runs, since those of one calibration lie hours apart and others years."""
    runs = chart["runs"]
    x = np.arange(len(runs))
    keys = ("value_mk", "centre_mk", "limit_mk")
    mk, centre, limit = (np.array([run[key] for run in runs], float) for key in keys)
    if not np.isnan(centre).all():
        edges = np.arange(len(runs) + 1) - 0.5
        wide, middle = np.repeat(edges, 2)[1:-1], np.repeat(centre, 2)
        half = np.repeat(limit, 2)
        axes.fill_between(wide, middle - half, middle + half, color=PALE, label="Control limits")
        axes.plot(wide, middle, "-", color=GREY, label="Centre")
    axes.plot(x, mk, "o-", color=BLUE, linewidth=0.7, markersize=3.5, label="Run")
    if (out := np.array([bool(run["out_of_control"]) for run in runs])).any():
        axes.plot(x[out], mk[out], "s", color=RED, label="Out of control")
    ticks = np.unique(np.linspace(0, len(runs) - 1, 4).round().astype(int))
    axes.set_xticks(ticks, [runs[n]["started_at"][:10] for n in ticks])
    current = f", {runs[0]['current_ma']:.1f} mA" if runs[0]["current_ma"] else ""
    axes.set_title("{quantity} at {point}, in {cell} on {bench}".format_map(chart) + current)
    low, high = axes.get_ylim()  # Microkelvins must not fill the panel like a trend.
    axes.set(ylabel="From the first run / mK", xmargin=0.1, ylim=(min(low, -0.1), max(high, 0.1)))


def drift(figure: Figure, resistor: Row) -> None:
    if not (certificates := resistor["certificates"]):
        raise CalrecError(f"Resistor {resistor['resistor']!r} has no certificates.")
    origin = certificates[-1]["value_ohm"]

    def ppm(rows: list[Row]) -> np.ndarray:
        return np.array([1e6 * (row["value_ohm"] / origin - 1) for row in rows])

    def twice_u(rows: list[Row]) -> np.ndarray:
        return np.asarray(2e6 * np.array([row["u_ohm"] for row in rows], float) / origin)

    title(figure, f"Resistor {resistor['resistor']}: drift")
    axes = figure.subplots()
    first, last = (dt.date.fromisoformat(certificates[n]["date"]) for n in (0, -1))
    if resistor["drift"]:
        line = drift_line(resistor, _days(first, last))
        _band(axes, line, ppm(line), twice_u(line), GREY, "Least-squares line")
    if resistor["forecast"]:
        due = dt.date.fromisoformat(resistor["forecast"]["date"])
        ahead = [forecast(resistor, day) for day in _days(last, due)]
        half = 2 * np.array([row["u_ppm"] for row in ahead], float)
        _band(axes, ahead, ppm(ahead), half, AMBER, "Forecast")
    half = twice_u(certificates)
    label = "Certificate" + ("" if np.isnan(half).all() else ", ± 2u")
    axes.errorbar(
        _times(certificates, "date"), ppm(certificates), half, fmt="o", color=BLUE, label=label
    )
    axes.set(title=f"From the latest certificate, {origin:.7f} Ω", ylabel="ΔR / ppm")
    per_ppm = resistor["mk_per_ppm"]
    right = axes.secondary_yaxis(
        "right", (lambda y: np.multiply(y, per_ppm), lambda y: np.divide(y, per_ppm))
    )
    right.set_ylabel("≈ mK near 0 °C", color=INK)
    legend(figure, axes)


def _days(first: dt.date, last: dt.date) -> list[dt.date]:
    return [first + (last - first) * n / 40 for n in range(41)]


def _band(
    axes: Axes, rows: list[Row], y: np.ndarray, half: np.ndarray, colour: str, label: str
) -> None:
    times = _times(rows, "date")
    if not np.isnan(half).all():
        axes.fill_between(times, y - half, y + half, color=colour, alpha=0.18, linewidth=0)
        label += ", ± 2u"
    axes.plot(times, y, "-", color=colour, label=label)
