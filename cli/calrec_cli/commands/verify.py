"""Checking the record."""

import typer

from calrec_cli.command import Invocation, command
from calrec_cli.output import Report, count

app = typer.Typer()


@command(app, "verify")
def verify(cx: Invocation) -> Report:
    """Check that no event or reading has changed."""
    from calrec.audit import verify as audit

    with cx.progress("Verifying") as progress:
        found = audit.verify(cx.lab.record, progress=progress)
    if not found["ok"]:
        return Report(found, [found["fault"], "Compare it with a backup."], failed=True)
    whole = f"{count(found['events'], 'event')} and {count(found['readings'], 'reading')}"
    return Report(found, [f"The chain is whole: {whole}.\nHead: {found['head']}"])
