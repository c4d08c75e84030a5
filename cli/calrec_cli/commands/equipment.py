"""Registering equipment."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrec_cli.command import By, Invocation, command
from calrec_cli.consequences import affects_certificates
from calrec_cli.output import Report, count

if TYPE_CHECKING:
    from calrec.actions.registering import EquipmentChange, Registration

app = typer.Typer()


def change_line(change: "EquipmentChange") -> str:
    if change.new:
        return f"new      {change.what}"
    values = (f"{key} {v.old} → {v.new}" for key, v in change.changed.items())
    return f"changed  {change.what}: {'; '.join(values)}"


@command(app, "register")
@affects_certificates
def register(
    cx: Invocation,
    file: Annotated[Path, typer.Argument(help="A TOML file of equipment.")],
    by: By = None,
    reason: Annotated[str | None, typer.Option(help="Why values changed.")] = None,
) -> Report:
    """Record equipment and its certificates, or what changed in them."""
    from calrec.actions import registering

    return changes_report(registering.register(cx.lab, file, cx.who(by), reason))


def changes_report(done: "Registration") -> Report:
    summary = f"Recorded {count(len(done.recorded), 'change')}; {done.unchanged} unchanged."
    return Report(done, ["\n".join(map(change_line, done.recorded)), summary, *(done.notes or ())])
