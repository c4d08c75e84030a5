"""The dashboard's plots, as files."""

from typing import Annotated, Literal

import typer

from calrec.base.errors import CalrecError
from calrec_cli.command import Invocation, Output, command
from calrec_cli.output import Report

app = typer.Typer()

Kind = Literal[
    "readings", "self-heating", "residuals", "budget", "uncertainty", "history", "chart", "drift"
]


@command(app, "plot", query=True)
def plot(
    cx: Invocation,
    kind: Annotated[Kind, typer.Argument(metavar="KIND")],
    name: Annotated[str, typer.Argument(metavar="ID", help="The id of what is to be plotted.")],
    output: Output,
) -> Report:
    """Save a plot as .svg, .png or .pdf.

    Of a run: readings, self-heating. Of a calibration: residuals, budget, uncertainty.
    Of a thermometer: history, chart. Of a resistor: drift.
    """
    from calrec.base.files import replacing
    from calrec.plots.catalog import FORMATS, PLOTS

    if (format := output.suffix[1:].lower()) not in FORMATS:
        raise CalrecError(f"The name {output} must end in one of .{', .'.join(FORMATS)}.")
    picture = PLOTS[kind].render(PLOTS[kind].load(cx.lab, name), format)
    with replacing(output) as file:
        file.write(picture)
    return Report({"kind": kind, "id": name, "output": str(output)}, [f"Wrote {output}."])
