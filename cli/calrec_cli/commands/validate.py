"""Evidence that this installation computes what the papers do."""

import itertools
import platform
import tempfile
from pathlib import Path

import typer

from calrec.base.table import Column, Table
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Heading, Report

app = typer.Typer()


@command(app, "validate", table=True, lab=False)
def validate(_: Invocation) -> Report:
    """Rerun the published cases on this installation."""
    from calrec.actions.new_lab import create_lab
    from calrec.published import validation
    from calrec_services.session import open_lab

    with tempfile.TemporaryDirectory() as folder, open_lab(create_lab(Path(folder)).path) as lab:
        report = validation.validate(lab)
    cases = report.cases
    columns: list[Column[validation.ValidatedCase]] = [
        Column("Quantity", lambda r: r.quantity),
        Column("Published", lambda r: r.published, ".10g"),
        Column("Ours", lambda r: r.ours, ".11g"),
        Column("Tolerance", lambda r: r.tolerance, ".2g"),
        Column("Verdict", lambda r: r.status, status=True),
    ]
    versions = ", ".join(f"{name} {number}" for name, number in report.software.items())
    blocks: list[Block] = [
        Heading(
            f"Validation on {report.date}: {versions}, {platform.system()} {platform.machine()}"
        ),
        "Published values are the source's own or, where a note says so, recomputed from its inputs.",
    ]
    for source, group in itertools.groupby(cases, lambda case: case.source):
        rows = list(group)
        notes = [f"  {row.quantity}: {row.note}" for row in rows if row.note]
        blocks += [Table(columns, rows, source), "\n".join(notes)]
    failed = sum(case.status == "fail" for case in cases)
    blocks.append(f"{len(cases) - failed} of {len(cases)} cases pass.")
    return Report(report, blocks, cases, failed=not report.ok)
