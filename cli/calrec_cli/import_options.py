"""The options that the commands which record runs share."""

from typing import TYPE_CHECKING, Annotated

import typer

from calrec_cli.command import Invocation

if TYPE_CHECKING:
    from calrec.actions.imports.runs_in_log import Replacement

Bench = Annotated[str, typer.Option(help="The bench that measured it.")]
Cell = Annotated[
    str | None, typer.Option(help="The cell or bath, unless a column of the file names it.")
]
Summary = Annotated[bool, typer.Option("--summary", help="Each row is already the mean of a step.")]
PressureKpa = Annotated[
    float | None, typer.Option(help="The absolute gas pressure in an open cell, in kPa.")
]
UPressureKpa = Annotated[float | None, typer.Option(help="Its standard uncertainty, in kPa.")]
Replace = Annotated[
    bool, typer.Option("--replace", help="Void the runs that were recorded for the same times.")
]
ReplaceReason = Annotated[str | None, typer.Option(help="Why they are replaced.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show how the file is understood, and record nothing.")
]
SaveProfile = Annotated[
    str | None, typer.Option(metavar="NAME", help="Keep the reading options, for --profile.")
]


def replacement(cx: Invocation, replace: bool, reason: str | None) -> "Replacement | None":
    from calrec.actions.imports.runs_in_log import Replacement

    if reason is not None and not replace:
        raise typer.BadParameter("it goes with --replace", param_hint="--reason")
    return Replacement(cx.who(None), reason) if replace else None
