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
    from calrec.actions.importing import Import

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
    from calrec.actions.importing import Destination, prepare
    from calrec.record.events.drafts import Draft
    from calrec.record.events.measurement import ProfileSaved

    destination = Destination(calibration, bench, cell, reference, summary)
    with cx.progress(f"Reading {file.name}") as progress:
        found = prepare(cx.lab, file, destination, options, progress)
    if dry_run:
        found.notes += ["A dry run saves no profile."] if save_profile else []
        return _understanding(file, found)
    if save_profile is not None:
        saved = options.model_dump(mode="json", exclude_defaults=True, exclude={"start"})
        found.drafts.append(Draft(ProfileSaved(name=save_profile, options=saved)))
    with cx.progress("Recording") as progress:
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


def _understanding(file: Path, found: "Import") -> Report:
    import math

    from calrec.base.readings import MEASURED
    from calrec.record.events.envelope import iso_time

    log = found.log
    count_all = len(log.readings)
    sample = [
        {"line": int(log.lines[n]), "time": iso_time(int(log.readings["time_us"][n]))}
        | {name: None if math.isnan(v := float(log.readings[name][n])) else v for name in MEASURED}
        for n in sorted({*range(min(3, count_all)), count_all - 1})
    ]
    runs = [
        Column("Cell", "cell"),
        Column("Readings", "readings", ",d"),
        Column("New", "added", ",d"),
    ]
    blocks: list[Block] = [
        Table(
            (Column("", "what"), Column("Taken as", "how")),
            [{"what": what, "how": how} for what, how in log.understood],
            f"How {file.name} is read",
        ),
        Table(
            [Column(key, key, "" if key == "time" else ".12g") for key in sample[0]],
            sample,
            "First and last rows",
        ),
        Table(runs, found.runs, "Runs"),
        *left_out_lines(log.left_out),
        *found.notes,
        "Nothing was recorded.",
    ]
    data = {
        "dry_run": True,
        "understood": [{"what": what, "how": how} for what, how in log.understood],
        "sample": sample,
        "runs": found.runs,
        "left_out": {reason: rows.count for reason, rows in log.left_out.items()},
    }
    return Report(data, blocks)
