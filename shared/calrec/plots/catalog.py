"""Each kind of plot: what it asks of the lab, and how that is drawn once the lab is let go."""

import io
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import matplotlib
from matplotlib.figure import Figure

from calrec.lab.lab import Lab
from calrec.plots import calibration, run, trends
from calrec.plots.style import STYLE
from calrec.queries import charts, drift, history, readings
from calrec.queries import run as run_query

FORMATS = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared by all threads

Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class Plot(Generic[Loaded]):
    load: Callable[[Lab, str], Loaded]
    draw: Callable[[Figure, Loaded], None]

    def render(self, loaded: Loaded, format: str) -> bytes:
        settings: Any = STYLE
        with _DRAWING, matplotlib.rc_context(settings), warnings.catch_warnings():
            if format == "svg":  # Its text stays text, and the viewer has more fonts than we do.
                warnings.filterwarnings("ignore", "Glyph .* missing")
            figure, file = Figure(), io.BytesIO()
            self.draw(figure, loaded)
            figure.savefig(file, format=format)
        return file.getvalue()


def _plot(load: Callable[[Lab, str], Loaded], draw: Callable[[Figure, Loaded], None]) -> Plot[Any]:
    """Has mypy check that `draw` takes what `load` gives."""
    return Plot(load, draw)


PLOTS = {
    "readings": _plot(readings.run_readings, run.readings),
    "self-heating": _plot(run_query.run, run.self_heating),
    "residuals": _plot(calibration.load_residuals, calibration.residuals),
    "budget": _plot(calibration.load_result, calibration.by_source),
    "uncertainty": _plot(calibration.load_result, calibration.uncertainty),
    "history": _plot(history.history, trends.history),
    "chart": _plot(charts.charts, trends.charts),
    "drift": _plot(drift.drift, trends.drift),
}
