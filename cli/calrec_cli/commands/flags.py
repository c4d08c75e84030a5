"""Quality flags."""

from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.queries import flags as query
from calrec.views.flags import FlagRow
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report, list_report

app = typer.Typer()


@command(app, "flags", table=True)
def flags(
    cx: Invocation,
    calibration: Annotated[str | None, typer.Option(help="Only this calibration's.")] = None,
    thermometer: Annotated[str | None, typer.Option(help="Only this thermometer's.")] = None,
    passed: Annotated[bool, typer.Option("--all", help="Passed checks too.")] = False,
) -> Report:
    """Quality checks that warn or fail."""
    rows = query.flags(cx.lab, calibration, thermometer, passed)
    table = Table[FlagRow | query.HistoryFlag](
        [
            Column("Calibration", lambda r: r.calibration),
            Column("Thermometer", lambda r: r.thermometer),
            Column("Check", lambda r: r.check),
            Column("Status", lambda r: r.status, status=True),
            Column("Finding", lambda r: r.message),
        ],
        rows,
        empty="No check warns or fails. --all shows those that pass.",
    )
    return list_report("flags", FlagRow, table)
