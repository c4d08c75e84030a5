"""Methods."""

from typing import Annotated

import typer

from calrec.base.table import Column, Table, day
from calrec_cli.command import By, Invocation, Reason, Settings, command
from calrec_cli.consequences import with_consequences
from calrec_cli.method_notice import with_notice
from calrec_cli.output import Report, list_report
from calrec_cli.readable_help import Group

app = typer.Typer()
group = typer.Typer(
    cls=Group, no_args_is_help=True, help="Show, compare, register and adopt methods."
)
app.add_typer(group, name="method")
Source = Annotated[
    str | None, typer.Argument(help="A name, `recommended` or a file; by default the one in force.")
]


@command(group, "list", table=True)
def list_(cx: Invocation) -> Report:
    """The registered methods."""
    from calrec.queries.methods import MethodEntry, methods

    table = Table[MethodEntry](
        [
            Column("Name", lambda m: m.name),
            Column("State", lambda m: m.state),
            Column("Since", lambda m: m.since, day),
            Column("By", lambda m: m.by),
            Column("Reason", lambda m: m.reason),
        ],
        methods(cx.lab.ledger()),
    )
    return list_report("methods", MethodEntry, table)


@command(group, "show", query=True)
def show(cx: Invocation, method: Source = None) -> Report:
    """Every parameter with its meaning, as a method file."""
    from calrec.queries.methods import as_toml, behind, resolve

    chosen, lag = resolve(cx.lab.ledger(), method), behind(cx.lab)
    report = Report(chosen, [as_toml(chosen)])
    # As a comment, so that the output is still a method file.
    return with_notice(report, lag, "# ") if method in (None, lag.method) else report


@command(group, "compare", table=True)
def compare(
    cx: Invocation,
    first: Annotated[str, typer.Argument(help="A name, `recommended` or a file.")],
    second: Source = None,
) -> Report:
    """The parameters in which two methods differ."""
    from calrec.domain.method.parameters import Change, differences
    from calrec.queries.methods import resolve

    ledger = cx.lab.ledger()
    table = Table[Change](
        [
            Column("Parameter", lambda c: c.parameter, str),
            Column(first, lambda c: c.old, str),
            Column(second or ledger.method().name, lambda c: c.new, str),
        ],
        differences(resolve(ledger, first), resolve(ledger, second)),
        empty="They are the same.",
    )
    return list_report("differences", Change, table)


@command(group, "register")
def register(
    cx: Invocation,
    name: Annotated[str, typer.Argument(help="A new name. It keeps its meaning for ever.")],
    reason: Reason,
    file: Source = None,
    settings: Settings = None,
    by: By = None,
) -> Report:
    """Record a method under a name. Nothing changes until it is adopted."""
    from calrec.actions import methods

    done = methods.register(cx.lab, name, file, settings or (), cx.who(by), reason)
    lines = [f"  {change}" for change in done.changes]
    return Report(
        done, ["\n".join([f"Registered {name}.", *lines, f"Next: calrec replay --method {name}"])]
    )


@command(group, "adopt")
def adopt(
    cx: Invocation,
    name: Annotated[str, typer.Argument(help="A registered method, or `recommended`.")],
    by: Annotated[str, typer.Option(help="Who decides this.")],
    reason: Reason,
) -> Report:
    """Put a method in force, and recompute every result under it."""
    from calrec.actions import methods

    def change() -> Report:
        with cx.progress("Recomputing") as progress:
            recorded = methods.adopt(cx.lab, name, by, reason, progress)
        in_force = cx.lab.ledger().method().name
        text = "now in force, and the results are recomputed" if recorded else "already in force"
        return Report({"recorded": recorded, "method": in_force}, [f"Method {in_force} is {text}."])

    return with_consequences(cx, change)
