"""Corrections."""

from functools import partial
from typing import Annotated

import typer

from calrec_cli.command import By, Invocation, Reason, command
from calrec_cli.consequences import affects_certificates, recorded_report, recording
from calrec_cli.output import Report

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
    from calrec.actions.correcting import void_run

    return recording(cx, partial(void_run, cx.lab, run, readings or (), cx.who(by), reason))


@command(group, "unvoid")
def unvoid(cx: Invocation, run: Run, reason: Reason, by: By = None) -> Report:
    """Take back all that was voided in a run."""
    from calrec.actions.correcting import unvoid_run

    return recording(cx, partial(unvoid_run, cx.lab, run, cx.who(by), reason))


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
    from calrec.actions.correcting import SetupChanges, correct_run

    changes = SetupChanges(calibration, cell, bench, bridge, resistor, reference)
    return recording(cx, partial(correct_run, cx.lab, run, changes, cx.who(by), reason))


@command(group, "calibration")
def calibration_(
    cx: Invocation,
    calibration: Annotated[str, typer.Argument(help="The calibration's id.")],
    settings: Values,
    reason: Reason,
    by: By = None,
) -> Report:
    """Change its thermometer, subranges, customer or another detail."""
    from calrec.actions.correcting import correct_calibration

    return recording(
        cx, partial(correct_calibration, cx.lab, calibration, settings, cx.who(by), reason)
    )


@command(group, "equipment")
@affects_certificates
def equipment(
    cx: Invocation,
    item: Annotated[str, typer.Argument(help="Its id.")],
    settings: Values,
    reason: Reason,
    certificate: Annotated[str | None, typer.Option(help="Correct this certificate of it.")] = None,
    by: By = None,
) -> Report:
    """Change a registered value, or one on a standard's certificate."""
    from calrec.actions.correcting import correct_equipment
    from calrec_cli.commands.equipment import change_line

    with cx.progress("Recomputing") as progress:
        change = correct_equipment(
            cx.lab, item, certificate, settings, cx.who(by), reason, progress
        )
    if change is None:
        return recorded_report(False)
    advice = "Change your equipment file too, or registering it will undo this."
    return recorded_report(True, f"{change_line(change)}\n{advice}")
