"""Corrections."""

from typing import TYPE_CHECKING, Annotated

import typer

from calrec_cli.command import By, Invocation, Reason, command
from calrec_cli.consequences import decided
from calrec_cli.output import Report

if TYPE_CHECKING:
    pass

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Put right a run, a calibration or equipment.")
app.add_typer(group, name="correct")

Run = Annotated[str, typer.Argument(help="The run's id.")]
Values = Annotated[
    list[str], typer.Option("--set", metavar="KEY=VALUE", help="The right value; may be repeated.")
]
Right = Annotated[str | None, typer.Option(help="The right one.")]


@command(group, "void")
def void(
    cx: Invocation,
    run: Run,
    reason: Reason,
    readings: Annotated[
        list[str] | None, typer.Option(metavar="FIRST-LAST", help="Only these, counted from 0.")
    ] = None,
    by: By = None,
) -> Report:
    """Stop a run, or some of its readings, from counting."""
    from calrec.actions.correcting import voiding

    return decided(cx, voiding(cx.lab, run, readings or (), by=cx.who(by), reason=reason))


@command(group, "unvoid")
def unvoid(cx: Invocation, run: Run, reason: Reason, by: By = None) -> Report:
    """Take back all that was voided in a run."""
    from calrec.record.events.measurement import RunRestored

    return decided(cx, RunRestored(run=run, by=cx.who(by), reason=reason))


@command(group, "run")
def run_(
    cx: Invocation,
    run: Run,
    reason: Reason,
    calibration: Right = None,
    cell: Right = None,
    bench: Right = None,
    bridge: Right = None,
    resistor: Right = None,
    reference: Right = None,
    by: By = None,
) -> Report:
    """Say which calibration a run belongs to, or what it was measured with."""
    from calrec.actions.correcting import run_correction

    changes = {"calibration": calibration, "cell": cell, "bench": bench, "bridge": bridge}
    changes |= {"resistor": resistor, "reference": reference}
    return decided(cx, run_correction(cx.lab, run, changes, by=cx.who(by), reason=reason))


@command(group, "calibration")
def calibration_(
    cx: Invocation,
    calibration: Annotated[str, typer.Argument(help="The calibration's id.")],
    settings: Values,
    reason: Reason,
    by: By = None,
) -> Report:
    """Change its thermometer, subranges, customer or another detail."""
    from calrec.actions.correcting import job_correction

    return decided(cx, job_correction(cx.lab, calibration, settings, by=cx.who(by), reason=reason))


@command(group, "equipment")
def equipment(
    cx: Invocation,
    item: Annotated[str, typer.Argument(help="Its id.")],
    settings: Values,
    reason: Reason,
    certificate: Annotated[str | None, typer.Option(help="Correct this certificate of it.")] = None,
    by: By = None,
) -> Report:
    """Change a registered value, or one on a standard's certificate."""
    from calrec.actions.correcting import equipment_correction
    from calrec.actions.registering import change_to
    from calrec_cli.commands.equipment import change_line

    payload = equipment_correction(
        cx.lab, item, certificate, settings, by=cx.who(by), reason=reason
    )
    change = change_line(change_to(cx.lab.ledger(), payload))
    return decided(
        cx, payload, f"{change}\nChange your equipment file too, or registering it will undo this."
    )
