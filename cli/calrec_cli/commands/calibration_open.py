"""`calibration open`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from calrec.base.shell import quote
from calrec_cli.command import Invocation
from calrec_cli.job_options import describes_job
from calrec_cli.output import Report

if TYPE_CHECKING:
    from calrec.record.events.measurement import Job


@describes_job
def open_(
    cx: Invocation,
    calibration: Annotated[str, typer.Argument(help="The calibration's id.")],
    thermometer: Annotated[str, typer.Option(help="The thermometer's id.")],
    job_for: Callable[[str], "Job"],
) -> Report:
    """Begin one job on one thermometer. With no sub-range it is a check measurement."""
    from calrec.actions.calibrations import open_calibration
    from calrec.metrology.subranges import SUBRANGES

    job = job_for(thermometer)
    opened = open_calibration(cx.lab, calibration, job)
    lines = [
        f"{'Opened' if opened.added else 'Already open:'} {opened.calibration} for {job.thermometer}."
    ]
    for number in sorted(set(job.subranges)):
        s = SUBRANGES[number]
        lines.append(
            f"Sub-range {number}, {s.min_c:.7g} to {s.max_c:.7g} °C, needs {', '.join(s.points)} "
            "and water after each."
        )
    lines.append(
        f"Next: calrec import FILE --calibration {quote(opened.calibration)} --bench BENCH --cell CELL"
    )
    return Report(opened, ["\n".join(lines)])
