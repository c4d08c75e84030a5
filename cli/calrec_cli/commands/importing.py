"""Importing logs and tables of means."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrec.base.table import Column, Table
from calrec.tables.options import ReadOptions
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Report, count
from calrec_cli.read_options import left_out_lines, reads_table

if TYPE_CHECKING:
    from calrec.actions.import_reports import ImportedRun, Interpretation, SampleRow
    from calrec.actions.importing import ImportPlan, RunInFile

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
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the file is understood, and record nothing.")
    ] = False,
    save_profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keep the reading options, for --profile.")
    ] = None,
) -> Report:
    """Record the readings in a file."""
    from calrec.actions.import_reports import add_profile, record_import
    from calrec.actions.importing import Destination, prepare

    destination = Destination(calibration, bench, cell, reference, summary)
    with cx.progress(f"Reading {file.name}") as progress:
        plan = prepare(cx.lab, file, destination, options, progress)
    if dry_run:
        plan.notes += ["A dry run saves no profile."] if save_profile else []
        return _preview_report(file, plan)
    if save_profile is not None:
        add_profile(plan, save_profile, options)
    with cx.progress("Recording") as progress:
        done = record_import(cx.lab, plan, progress)
    columns: list[Column[ImportedRun]] = [
        Column("Run", lambda r: r.in_file.run),
        Column("Cell", lambda r: r.in_file.cell),
        Column("Readings", lambda r: r.in_file.readings, ",d"),
        Column("R0 / Ω", lambda r: r.row.zero_power_ohm, ".7f"),
        Column("Note", lambda r: r.row.reason),
    ]
    blocks: list[Block] = [
        f"Recorded {count(done.added, 'reading')} from {file.name}."
        if done.added
        else f"All of {file.name} is already recorded; nothing was added.",
        Table(columns, done.runs),
        "\n".join(f"{flag.status}: {flag.message}" for flag in done.flags),
        *left_out_lines(plan.log.left_out),
        *done.notes,
    ]
    return Report(done, blocks)


def _preview_report(file: Path, plan: "ImportPlan") -> Report:
    from calrec.actions.import_reports import preview

    def measured(name: str) -> Column["SampleRow"]:
        return Column(name, lambda r: r.measured[name], ".12g")

    shown = preview(plan)
    understood: list[Column[Interpretation]] = [
        Column("", lambda r: r.what),
        Column("Taken as", lambda r: r.how),
    ]
    sample: list[Column[SampleRow]] = [
        Column("line", lambda r: r.line, "d"),
        Column("time", lambda r: r.time),
        *map(measured, shown.sample[0].measured),
    ]
    runs: list[Column[RunInFile]] = [
        Column("Cell", lambda r: r.cell),
        Column("Readings", lambda r: r.readings, ",d"),
        Column("New", lambda r: r.added, ",d"),
    ]
    blocks: list[Block] = [
        Table(understood, shown.understood, f"How {file.name} is read"),
        Table(sample, shown.sample, "First and last rows"),
        Table(runs, shown.runs, "Runs"),
        *left_out_lines(plan.log.left_out),
        *plan.notes,
        "Nothing was recorded.",
    ]
    return Report(shown, blocks)
