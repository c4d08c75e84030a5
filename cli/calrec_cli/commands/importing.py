"""Importing logs and tables of means."""

from pathlib import Path
from typing import Annotated

import typer

from calrec.tables.options import ReadOptions
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Column, Report, Table, count
from calrec_cli.read_options import left_out_lines, reads_table

app = typer.Typer()


@command(app, "import")
@reads_table
def import_(
    cx: Invocation,
    file: Annotated[Path, typer.Argument(help="A log of one run, or a table of means.")],
    calibration: Annotated[str, typer.Option(help="The calibration that it belongs to.")],
    bench: Annotated[str, typer.Option(help="The bench that measured it.")],
    options: ReadOptions,
    cell: Annotated[
        str | None, typer.Option(help="The cell or bath, unless a column says.")
    ] = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="Each row is already the mean of a step.")
    ] = False,
    reference: Annotated[
        str | None, typer.Option(help="The reference thermometer of a comparison.")
    ] = None,
) -> Report:
    """Record the readings in a file."""
    from calrec.actions.importing import Destination, prepare

    destination = Destination(calibration, bench, cell, reference, summary)
    with cx.progress(f"Reading {file.name}") as progress:
        found = prepare(cx.lab, file, destination, options, progress)
    with cx.progress("Computing") as progress:
        cx.lab.submit(found.drafts, progress)
    results = {row["run"]: row for row in cx.lab.select("runs", run=[r["run"] for r in found.runs])}
    runs = [results[run["run"]] | run for run in found.runs]
    added = sum(run["added"] for run in runs)
    raised = cx.lab.select("flags", calibration=calibration, status=["warn", "fail"])
    flags = [f for f in raised if f["status"] == "fail" or set(f["runs"] or ()) & results.keys()]
    flags = [flag for flag in flags if flag["check"] != "run_no_value"]  # already in the table
    left_out = found.log.left_out
    columns = (
        Column("Run", "run"),
        Column("Cell", "cell"),
        Column("Readings", "readings", ",d"),
        Column("R0 / Ω", "zero_power_ohm", ".7f"),
        Column("Note", "reason"),
    )
    blocks: list[Block] = [
        f"Recorded {count(added, 'reading')} from {file.name}."
        if added
        else f"All of {file.name} is already recorded; nothing was added.",
        Table(columns, runs),
        "\n".join(f"{flag['status']}: {flag['message']}" for flag in flags),
        *left_out_lines(left_out),
        *found.notes,
    ]
    data = {
        "added": added,
        "runs": runs,
        "left_out": {reason: rows.count for reason, rows in left_out.items()},
        "flags": flags,
        "notes": found.notes,
    }
    return Report(data, blocks)
