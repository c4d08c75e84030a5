"""Evidence that this installation computes what the papers do."""

import itertools
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

import typer

from calrec.base.table import Column, Table
from calrec.base.version import __version__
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
        cases = validation.validate(lab)
        today = lab.today()
    software = {"calrec": __version__, "Python": platform.python_version()}
    software |= {name: version(name) for name in ("numpy", "scipy", "duckdb")}
    columns = (
        Column("Quantity", "quantity"),
        Column("Published", "published", ".10g"),
        Column("Ours", "ours", ".11g"),
        Column("Tolerance", "tolerance", ".2g"),
        Column("Verdict", "status"),
    )
    versions = ", ".join(f"{name} {number}" for name, number in software.items())
    blocks: list[Block] = [
        Heading(f"Validation on {today}: {versions}, {platform.system()} {platform.machine()}"),
        "Published values are the source's own or, where a note says so, recomputed from its inputs.",
    ]
    for source, group in itertools.groupby(cases, lambda case: case["source"]):
        rows = list(group)
        notes = [f"  {row['quantity']}: {row['note']}" for row in rows if row["note"]]
        blocks += [Table(columns, rows, source), "\n".join(notes)]
    failed = sum(case["status"] == "fail" for case in cases)
    blocks.append(f"{len(cases) - failed} of {len(cases)} cases pass.")
    data = {"ok": not failed, "date": str(today), "software": software, "cases": cases}
    return Report(data, blocks, cases, failed=bool(failed))
