"""Leaving with the data, and coming back."""

from operator import itemgetter
from pathlib import Path
from typing import Annotated, Literal

import typer

from calrec.base.answers import Answer
from calrec.base.table import Column, Table
from calrec_cli.command import Invocation, command
from calrec_cli.origin_notice import origin_notice
from calrec_cli.output import Report, count

app = typer.Typer()

_NO_ZONE = (
    "An export has no time zone. If the lab had one, set `timezone` in its calrec.toml again."
)


class Exported(Answer):
    files: list[str]
    events: int
    head: str


class Restored(Answer):
    folder: str
    events: int
    head: str


@command(app, "export", query=True)
def export(
    cx: Invocation,
    output: Annotated[Path, typer.Argument(help="A file; for Parquet, a folder.")],
    format: Annotated[
        Literal["jsonl", "parquet"], typer.Option(help="The whole record, or readings and views.")
    ] = "jsonl",
) -> Report:
    """Write out the whole record, even while it runs."""
    lab = cx.lab
    if format == "parquet":
        lab.settle()
    head = lab.record.head(lab.as_of)
    lab.as_of = head.position  # one moment, whatever the benches add meanwhile
    lab.reuses_views = False  # What leaves the lab comes from the events.
    with cx.progress("Exporting") as progress:
        if format == "parquet":
            from calrec.audit.sql import write_parquet

            files = write_parquet(lab, output, progress)
        else:
            from calrec.audit.archive import write_archive

            write_archive(lab.record, head.position, output, progress)
            files = [output]
    data = Exported(files=list(map(str, files)), events=head.position, head=head.hash)
    return Report(
        data, [f"Wrote {output}, from {count(head.position, 'event')}.\nHead: {head.hash}"]
    )


@command(app, "restore", lab=False)
def restore(
    _: Invocation,
    archive: Annotated[Path, typer.Argument(help="What `calrec export` wrote.")],
    folder: Annotated[Path, typer.Argument(help="A new folder for the lab.")],
    timezone: Annotated[
        str | None, typer.Option(help="The zone of logs that state none, as for `calrec init`.")
    ] = None,
) -> Report:
    """Make a lab from an export."""
    from calrec.actions import restoring
    from calrec_services.session import open_lab

    with open_lab(restoring.restore(archive, folder, timezone).path) as lab:
        head = lab.record.head()
    text = f"Restored {count(head.position, 'event')} to {folder}.\nHead: {head.hash}"
    return Report(
        Restored(folder=str(folder), events=head.position, head=head.hash),
        [text, "" if timezone else _NO_ZONE, origin_notice("restored")],
    )


@command(app, "sql", table=True)
def sql(
    cx: Invocation,
    query: Annotated[str, typer.Argument(help="One SELECT. SHOW TABLES and DESCRIBE work too.")],
    seconds: Annotated[float, typer.Option(min=0.1, max=86_400, help="The time limit.")] = 30,
    memory: Annotated[int, typer.Option(min=64, help="The memory limit, in MiB.")] = 1024,
    rows: Annotated[int, typer.Option(min=1, help="The most rows to return.")] = 100_000,
) -> Report:
    """Query a read-only copy of the views, events and readings."""
    from calrec.audit.sql import run_sql

    with cx.progress("Copying") as progress:
        found = run_sql(cx.lab, query, seconds, memory, rows, progress)
    columns = [Column[dict[str, object]](name, itemgetter(name), str) for name in found.columns]
    return Report(found, [Table(columns, found.rows, empty="No rows.")], found.rows, found.columns)
