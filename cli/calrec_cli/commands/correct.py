"""Corrections."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calrec_cli.command import Action, By, Invocation, Reason, command
from calrec_cli.output import Column, Report, Table

if TYPE_CHECKING:
    from calrec.events.base import Payload

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Put right a run, a calibration or equipment.")
app.add_typer(group, name="correct")

Run = Annotated[str, typer.Argument(help="The run's id.")]
Values = Annotated[
    list[str], typer.Option("--set", metavar="KEY=VALUE", help="The right value; may be repeated.")
]
Right = Annotated[str | None, typer.Option(help="The right one.")]


def with_consequences(cx: Invocation, change: Callable[[], Report]) -> Report:
    """Make a change, and add to its report the certificates that it affects."""
    from calrec.actions.correcting import affected_certificates

    with affected_certificates(cx.lab) as rows:
        report = change()
    columns = (
        Column("Certificate", "number"),
        Column("Customer", "customer"),
        Column("Status", "status"),
        Column("Note", "note"),
    )
    advice = "They stay as issued. Next: calrec certificate reissue, or withdraw."
    affected = any(row["status"] == "affected" for row in rows)
    report.data["certificates_affected"] = rows
    report.blocks = [*report.blocks, Table(columns, rows), advice if affected else ""]
    return report


def decided(cx: Invocation, says: "Payload", lead: str = "") -> Report:
    from calrec.events.drafts import Draft

    def record() -> Report:
        with cx.progress("Recomputing") as progress:
            if not cx.lab.submit([Draft(says)], progress):
                return Report({"recorded": False}, ["The record already says that."])
        return Report({"recorded": True}, [lead, "Recorded, and the results are recomputed."])

    return with_consequences(cx, record)


def affects_certificates(action: Action) -> Action:
    @functools.wraps(action)
    def run(cx: Invocation, **arguments: Any) -> Report:
        return with_consequences(cx, lambda: action(cx, **arguments) or Report({}))

    return run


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
    from calrec.events.measurement import RunRestored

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

    says = equipment_correction(cx.lab, item, certificate, settings, by=cx.who(by), reason=reason)
    change = change_line(change_to(cx.lab.ledger(), says))
    return decided(
        cx, says, f"{change}\nChange your equipment file too, or registering it will undo this."
    )
