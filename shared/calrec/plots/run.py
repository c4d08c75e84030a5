"""A run's readings, and its resistance against the square of the current."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from msgspec import UNSET

from calrec.base.errors import CalrecError
from calrec.compute.plausibility import cell_t90_c, reference_function
from calrec.compute.run_temperature import middle
from calrec.metrology.numerics import Floats
from calrec.plots.decimation import extremes
from calrec.plots.style import AMBER, BLUE, GREY, INK, PALE, RED, WIDTH, legend, title
from calrec.queries.readings import PLATEAU, SPIKE, VOIDED, RunReadings
from calrec.queries.run import RunDetails

_WILD_MK = 1000.0  # An open lead must not flatten everything else.
_ZOOM = 6  # standard deviations either way
_MOST_LABELS = 12
_BY_NUMBER = "Reading"


def readings(figure: Figure, log: RunReadings) -> None:
    ohm, found = log.reduced_ohm(), log.plateaus
    ohm = np.where(np.isfinite(ohm), ohm, np.nan)
    if np.isnan(ohm).all():
        raise CalrecError(f"Run {log.facts.id!r} has no reading with a known resistance.")
    t90_c = cell_t90_c(log.facts.cell) or 0.0
    nominal_per_k = log.facts.thermometer.nominal_ohm * reference_function(t90_c)[1]
    mk_per_ohm = 1e3 / (found.sensitivity_ohm_per_k or nominal_per_k)
    means = [step.resistance_ohm for step in found.steps if step.resistance_ohm]
    origin = round(means[0] if means else middle(ohm), 6)
    mk = (ohm - origin) * mk_per_ohm
    x, x_label = _abscissa(log)

    scatter_mk = max((step.scatter_ohm or 0 for step in found.steps), default=0) * mk_per_ohm
    figure.set_size_inches(WIDTH, 5.2 if scatter_mk else 3.4)
    axes = figure.subplots(2 if scatter_mk else 1, sharex=True, squeeze=False)[:, 0]
    heading = f"Run {log.facts.id}: {log.facts.thermometer.id} in {log.facts.cell.id}"
    title(figure, heading + (", provisional plateaus" if log.provisional else ""))
    reduced = "" if found.temperature_c is None else f" at {found.temperature_c:.4f} °C"
    axes[0].set(title=f"All readings, R{reduced} − {origin:.6f} Ω", ylabel="ΔR / mK")
    axes[-1].set_xlabel(x_label)
    if x_label == _BY_NUMBER:
        axes[-1].locator_params("x", integer=True, min_n_ticks=1)
    _draw(axes[0], log, x, mk, _range(mk))

    from_mean = np.full(len(mk), np.nan)
    for step in found.steps:
        if step.resistance_ohm is None or step.plateau_first is None or step.plateau_last is None:
            continue
        whole = log.span(step.first, step.last)
        from_mean[whole] = (ohm[whole] - step.resistance_ohm) * mk_per_ohm
        if not scatter_mk:
            continue
        ends = x[log.span(step.plateau_first, step.plateau_last)][[0, -1]]
        for each in axes:
            each.axvspan(*ends, color=PALE, linewidth=0, zorder=0)
        axes[1].plot(ends, [0, 0], "-", color=INK, linewidth=0.8, label="Plateau's mean", zorder=4)
        if len(means) <= _MOST_LABELS:
            where = axes[1].get_xaxis_transform()
            axes[1].text(
                ends.mean(), 0.88, f"{step.current_ma:.4g} mA", transform=where, ha="center"
            )
    if scatter_mk:
        axes[1].set(title="Close up, R − the mean of each step's plateau", ylabel="ΔR / mK")
        _draw(axes[1], log, x, from_mean, (-_ZOOM * scatter_mk, _ZOOM * scatter_mk))
    legend(figure, *axes, columns=7)


def _abscissa(log: RunReadings) -> tuple[Floats, str]:
    """Time, unless the bench's clock stood still or went back."""
    minutes = (log.readings["time_us"] - log.readings["time_us"][0]) / 6e7
    if log.facts.summary or not minutes[-1] > 0 or (np.diff(minutes) < 0).any():
        return log.readings["index"].astype(float), _BY_NUMBER
    if minutes[-1] > 300:
        return minutes / 60, "Time from the first reading / h"
    return minutes, "Time from the first reading / min"


def _range(mk: Floats) -> tuple[float, float]:
    known = mk[~np.isnan(mk)]
    low, high = np.quantile(known, (0.05, 0.95), method="nearest")
    tame = known[(known >= low - _WILD_MK) & (known <= high + _WILD_MK)]
    margin = 0.08 * float(np.ptp(tame)) or 0.1
    return float(tame.min()) - margin, float(tame.max()) + margin


def _draw(axes: Axes, log: RunReadings, x: Floats, mk: Floats, limits: tuple[float, float]) -> None:
    low, high = limits
    axes.set_ylim(low, high)
    line: dict[str, Any] = {"linestyle": "-", "linewidth": 0.7}
    if len(x) < 50:
        line = {"linestyle": "", "marker": "o"}
    plateau, spike, voided = (log.use == use for use in (PLATEAU, SPIKE, VOIDED))
    # Far values are brought near, since a renderer overflows on an open lead's 1e37 Ω.
    near = np.clip(mk, low - 100 * (high - low), high + 100 * (high - low))
    for label, colour, chosen, form in (
        ("Not used", GREY, ~(plateau | spike | voided), line),
        ("Plateau", BLUE, plateau, line),
        ("Voided", AMBER, voided, {"linestyle": "", "marker": "."}),  # One alone makes no line.
    ):
        y = np.where(chosen, near, np.nan)
        if not np.isnan(y).all():
            kept = extremes(y)
            axes.plot(x[kept], y[kept], color=colour, label=label, **form)
    for label, marker, chosen in (
        ("Rejected spike", "x", (mk >= low) & (mk <= high)),
        ("Spike above the scale", "^", mk > high),
        ("Spike below the scale", "v", mk < low),
    ):
        if (chosen := chosen & spike).any():
            y = np.where(chosen, np.clip(mk, low, high), np.nan)
            kept = extremes(y, 500)
            kept = kept[chosen[kept]]
            axes.plot(x[kept], y[kept], marker, color=RED, label=label, clip_on=False)


def self_heating(figure: Figure, run: RunDetails) -> None:
    zero_ohm, slope = run.zero_power_ohm, run.slope_ohm_per_ma2
    if zero_ohm is None or slope is None or slope is UNSET or not run.ohm_per_k:
        raise CalrecError(f"Run {run.run!r} was not extrapolated. {run.reason or ''}".strip())
    steps = [step for step in run.steps if step.resistance_ohm]
    mk_per_ohm = 1e3 / run.ohm_per_k
    squares = np.array([step.current_ma for step in steps]) ** 2
    rises = (np.array([step.resistance_ohm for step in steps]) - zero_ohm) * mk_per_ohm
    u_mk = np.array([step.u_ohm for step in steps], float) * mk_per_ohm
    grid = np.linspace(0, 1.03 * np.sqrt(squares.max()), 80)

    def fitted(current_ma: Floats) -> Floats:
        if run.algorithm == "quadratic" and run.quadratic:
            return np.asarray((np.polyval(run.quadratic, current_ma) - zero_ohm) * mk_per_ohm)
        return np.asarray(slope * current_ma**2 * mk_per_ohm)

    title(figure, f"Run {run.run}: self-heating")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    left.plot(grid**2, fitted(grid), "-", color=GREY, label=f"Extrapolation ({run.algorithm})")
    left.errorbar(squares, rises, u_mk, fmt="o", color=BLUE, label="Plateau, ± u")
    left.plot([0], [0], "D", color=INK, label="R0")
    left.set(title=f"R0 = {zero_ohm:.7f} Ω", xlabel="I² / mA²", ylabel="R − R0 / mK")
    right.axhline(0, color=GREY)
    right.errorbar(squares, rises - fitted(np.sqrt(squares)), u_mk, fmt="o", color=BLUE)
    right.set(
        title="From the extrapolation, drift included", xlabel="I² / mA²", ylabel="Residual / mK"
    )
    right.set_xlim(left.get_xlim())
    legend(figure, left)
