"""Importing logs and tables of means."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrec.base.pressure import Pressure
from calrec.base.table import Column, Table
from calrec.tables.options import ReadOptions
from calrec_cli import import_options as shared
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Report, count
from calrec_cli.read_options import left_out_lines, reads_log

if TYPE_CHECKING:
    from calrec.actions.imports.planning import ImportPlan, RunInFile
    from calrec.actions.imports.reports import ImportedRun, Interpretation, SampleRow

app = typer.Typer()


@command(app, "import")
@reads_log
def import_(
    cx: Invocation,
    file: Annotated[Path, typer.Argument(help="A log, or a table of means.")],
    calibration: Annotated[str, typer.Option(help="The calibration that the readings belong to.")],
    bench: shared.Bench,
    options: ReadOptions,
    more: Annotated[
        list[Path] | None, typer.Argument(help="Further files, to be read in the same way.")
    ] = None,
    cell: shared.Cell = None,
    summary: shared.Summary = False,
    reference: Annotated[
        str | None, typer.Option(help="The reference thermometer of a comparison.")
    ] = None,
    pressure_kpa: shared.PressureKpa = None,
    u_pressure_kpa: shared.UPressureKpa = None,
    replace: shared.Replace = False,
    reason: shared.ReplaceReason = None,
    dry_run: shared.DryRun = False,
    save_profile: shared.SaveProfile = None,
) -> Report:
    """Record the readings in a file, or in several."""
    from calrec.actions.imports.planning import prepare
    from calrec.actions.imports.reports import profile_drafts, report_import
    from calrec.actions.imports.runs_in_log import Destination

    pressure, files = Pressure(pressure_kpa, u_pressure_kpa), [file, *(more or ())]
    to = Destination(calibration, bench, cell, reference, summary, pressure)
    replacement = shared.replacement(cx, replace, reason)
    names = f"{len(files)} files" if more else file.name
    with cx.progress(f"Reading {names}") as progress:
        plan = prepare(cx.lab, files, to, options, replacement, progress)
    if dry_run:
        plan.notes += ["A dry run saves no profile."] if save_profile else []
        plan.notes += [f"Run {run} would be voided." for run in plan.replaced]
        return _preview_report(file, plan)
    with cx.progress("Recording") as progress:
        cx.lab.submit([*plan.drafts, *profile_drafts(save_profile, options)], progress)
    done = report_import(cx.lab, plan)
    columns: list[Column[ImportedRun]] = [
        Column("Run", lambda r: r.in_file.run),
        Column("Cell", lambda r: r.in_file.cell),
        Column("Readings", lambda r: r.in_file.readings, ",d"),
        Column(
            "t90 / °C", lambda r: r.row.t90_c if r.row and r.row.point == "bath" else None, ".3f"
        ),
        Column("R0 / Ω", lambda r: r.row and r.row.zero_power_ohm, ".7f"),
        Column("Note", lambda r: r.row and r.row.reason),
    ]
    blocks: list[Block] = [
        f"Recorded {count(done.added, 'reading')} from {names}."
        if done.added
        else f"All of {names} is already recorded; nothing was added.",
        Table(columns, done.runs),
        "\n".join(f"{flag.status}: {flag.message}" for flag in done.flags),
        *_left_out(plan),
        *done.notes,
    ]
    return Report(done, blocks)


def _left_out(plan: "ImportPlan") -> list[str]:
    several = len(plan.files) > 1
    return [
        f"{each.path.name}: {line}" if several else line
        for each in plan.files
        for line in left_out_lines(each.left_out)
    ]


def _preview_report(file: Path, plan: "ImportPlan") -> Report:
    from calrec.actions.imports.reports import preview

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
        *_left_out(plan),
        *plan.notes,
        "Nothing was recorded.",
    ]
    return Report(shown, blocks)
