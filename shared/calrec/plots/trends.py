"""What changes over months and years: thermometers, control charts and standard resistors."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calrec.base.errors import CalrecError
from calrec.plots.style import AMBER, BLUE, GREY, INK, PALE, RED, WIDTH, legend, title
from calrec.queries.charts import ControlChart, ControlCharts
from calrec.queries.drift import ResistorDrift, drift_line, forecast
from calrec.queries.history import History, HistoryPoint


def _times(times: Iterable[dt.date]) -> np.ndarray:
    return np.array([time.isoformat()[:19] for time in times], "datetime64[s]")


def history(figure: Figure, found: History) -> None:
    series: dict[str, list[tuple[HistoryPoint, bool]]] = defaultdict(list)
    for entry in found.calibrations:
        for point in entry.points:
            if point.total_shift_mk is None and entry.failed:
                continue  # It has no baseline, and is none.
            name = "Rtpw" if point.point == "H2O" else point.point
            name += f", {entry.current_ma:.1f} mA" if entry.current_ma else ""
            series[name].append((point, entry.failed > 0))
    if not series:
        raise CalrecError(f"{found.thermometer!r} has no results that passed their checks.")
    title(figure, f"{found.thermometer}: change since each point was first measured")
    axes = figure.subplots()
    axes.axhline(0, color=GREY)
    for name, points in series.items():
        times = _times(point.measured_at for point, _ in points)
        mk = np.array([point.total_shift_mk or 0.0 for point, _ in points])
        failed = np.array([failed for _, failed in points])
        axes.plot(times, mk, marker="o", label=name)
        if failed.any():
            axes.plot(times[failed], mk[failed], "x", color=RED, ms=10, label="Failed its checks")
    axes.set(ylabel="Change / mK", title="Of Rtpw, and at other points of W where there is one")
    legend(figure, axes, columns=8)


def charts(figure: Figure, loaded: ControlCharts) -> None:
    thermometer = loaded.thermometer
    if not (found := [chart for chart in loaded.charts if len(chart.runs) > 1]):
        raise CalrecError(f"{thermometer!r} has no two runs in one cell on one bench.")
    columns = min(len(found), 2)
    rows = -(-len(found) // columns)
    figure.set_size_inches(WIDTH, 1 + 2.2 * rows)
    title(figure, f"{thermometer}: control charts")
    for place, chart in enumerate(found, 1):
        _chart(figure.add_subplot(rows, columns, place), chart)
    legend(figure, *figure.axes)


def _chart(axes: Axes, chart: ControlChart) -> None:
    """By the order of the runs, since those of one calibration lie hours apart and others years."""
    runs = chart.runs
    x = np.arange(len(runs))
    mk, centre, limit = np.array([(r.value_mk, r.centre_mk, r.limit_mk) for r in runs], float).T
    if not np.isnan(centre).all():
        edges = np.arange(len(runs) + 1) - 0.5
        wide, middle = np.repeat(edges, 2)[1:-1], np.repeat(centre, 2)
        half = np.repeat(limit, 2)
        axes.fill_between(wide, middle - half, middle + half, color=PALE, label="Control limits")
        axes.plot(wide, middle, "-", color=GREY, label="Centre")
    axes.plot(x, mk, "o-", color=BLUE, linewidth=0.7, markersize=3.5, label="Run")
    if (out := np.array([bool(run.out_of_control) for run in runs])).any():
        axes.plot(x[out], mk[out], "s", color=RED, label="Out of control")
    ticks = np.unique(np.linspace(0, len(runs) - 1, 4).round().astype(int))
    axes.set_xticks(ticks, [f"{runs[n].started_at:%Y-%m-%d}" for n in ticks])
    current = f", {runs[0].current_ma:.1f} mA" if runs[0].current_ma else ""
    axes.set_title(chart.title + current)
    low, high = axes.get_ylim()  # Microkelvins must not fill the panel like a trend.
    axes.set(ylabel="From the first run / mK", xmargin=0.1, ylim=(min(low, -0.1), max(high, 0.1)))


def drift(figure: Figure, resistor: ResistorDrift) -> None:
    if not (certificates := resistor.certificates):
        raise CalrecError(f"Resistor {resistor.resistor!r} has no certificates.")
    origin = certificates[-1].value_ohm

    def ppm(values_ohm: list[float]) -> np.ndarray:
        return np.array([1e6 * (ohm / origin - 1) for ohm in values_ohm])

    def twice_u(u_ohm: list[float | None]) -> np.ndarray:
        return np.asarray(2e6 * np.array(u_ohm, float) / origin)

    title(figure, f"Resistor {resistor.resistor}: drift")
    axes = figure.subplots()
    first, last = certificates[0].date, certificates[-1].date
    if resistor.drift:
        line, days = drift_line(resistor), _days(first, last)
        half = twice_u([line.u_ohm(day) for day in days])
        _band(
            axes, days, ppm([line.value_ohm(day) for day in days]), half, GREY, "Least-squares line"
        )
        if resistor.forecast:
            days = _days(last, resistor.forecast.date)
            ahead = [forecast(line, day) for day in days]
            half = 2 * np.array([each.u_ppm for each in ahead], float)
            _band(axes, days, ppm([each.value_ohm for each in ahead]), half, AMBER, "Forecast")
    times, half = _times(c.date for c in certificates), twice_u([c.u_ohm for c in certificates])
    label = "Certificate" + ("" if np.isnan(half).all() else ", ± 2u")
    axes.errorbar(
        times, ppm([c.value_ohm for c in certificates]), half, fmt="o", color=BLUE, label=label
    )
    axes.set(title=f"From the latest certificate, {origin:.7f} Ω", ylabel="ΔR / ppm")
    per_ppm = resistor.mk_per_ppm
    right = axes.secondary_yaxis(
        "right", (lambda y: np.multiply(y, per_ppm), lambda y: np.divide(y, per_ppm))
    )
    right.set_ylabel("≈ mK near 0 °C", color=INK)
    legend(figure, axes)


def _days(first: dt.date, last: dt.date) -> list[dt.date]:
    return [first + (last - first) * n / 40 for n in range(41)]


def _band(
    axes: Axes, days: list[dt.date], y: np.ndarray, half: np.ndarray, colour: str, label: str
) -> None:
    times = _times(days)
    if not np.isnan(half).all():
        axes.fill_between(times, y - half, y + half, color=colour, alpha=0.18, linewidth=0)
        label += ", ± 2u"
    axes.plot(times, y, "-", color=colour, label=label)
