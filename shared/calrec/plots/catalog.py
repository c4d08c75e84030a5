"""Each kind of plot: what it asks of the lab, and how that is drawn once the lab is let go."""

import io
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from calrec.lab.lab import Lab
from calrec.plots import calibration, run, trends
from calrec.plots.style import STYLE
from calrec.queries import history, readings, standards
from calrec.queries import run as run_query

FORMATS = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared by all threads


@dataclass(frozen=True)
class Plot:
    load: Callable[[Lab, str], Any]
    draw: Callable[[Figure, Any], None]

    def render(self, loaded: Any, format: str) -> bytes:
        settings: Any = STYLE
        with _DRAWING, matplotlib.rc_context(settings), warnings.catch_warnings():
            if format == "svg":  # Its text stays text, and the viewer has more fonts than we do.
                warnings.filterwarnings("ignore", "Glyph .* missing")
            figure, file = Figure(), io.BytesIO()
            self.draw(figure, loaded)
            figure.savefig(file, format=format)
        return file.getvalue()


PLOTS = {
    "readings": Plot(readings.log, run.readings),
    "self-heating": Plot(run_query.run, run.self_heating),
    "residuals": Plot(calibration.load_residuals, calibration.residuals),
    "budget": Plot(calibration.load_result, calibration.by_source),
    "uncertainty": Plot(calibration.load_result, calibration.uncertainty),
    "history": Plot(history.history, trends.history),
    "chart": Plot(trends.load_charts, trends.charts),
    "drift": Plot(standards.drift, trends.drift),
}
