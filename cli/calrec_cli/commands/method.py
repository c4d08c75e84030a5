"""Methods."""

from typing import Annotated, Any

import typer

from calrec.base.errors import CalrecError
from calrec.base.table import Column
from calrec_cli.command import By, Invocation, Reason, Settings, command
from calrec_cli.consequences import decided
from calrec_cli.output import Report, day, listing

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Show, compare, register and adopt methods.")
app.add_typer(group, name="method")

Source = Annotated[
    str | None, typer.Argument(help="A name or a file; by default the one in force.")
]


@command(group, "list", table=True)
def list_(cx: Invocation) -> Report:
    """The registered methods."""
    from calrec.record.events.decisions import MethodAdopted, MethodRegistered

    ledger = cx.lab.ledger()
    adoptions = {f.payload.name: f for f in ledger.facts(MethodAdopted.SUBJECT, MethodAdopted)}
    rows = []
    for name in ledger.names("method"):
        registered = ledger.get("method", name, MethodRegistered)
        latest = adoptions.get(name, registered)
        rows.append(
            {
                "name": name,
                "state": "in force"
                if name == ledger.method().name
                else "earlier"
                if name in adoptions
                else "registered",
                "since": latest.event.envelope()["recorded_at"],
                "by": latest.payload.by,
                "reason": latest.payload.reason,
            }
        )
    columns = [Column(key.capitalize(), key, day if key == "since" else "") for key in rows[0]]
    return listing("methods", rows, columns, "")


@command(group, "show", query=True)
def show(cx: Invocation, method: Source = None) -> Report:
    """Every parameter with its meaning, as a method file."""
    from calrec.queries.methods import as_toml, resolve

    chosen = resolve(cx.lab.ledger(), method)
    return Report(chosen.model_dump(mode="json"), [as_toml(chosen)])


@command(group, "compare", table=True)
def compare(
    cx: Invocation, first: Annotated[str, typer.Argument()], second: Source = None
) -> Report:
    """The parameters in which two methods differ."""
    from calrec.queries.methods import differences, resolve

    ledger = cx.lab.ledger()
    rows = differences(resolve(ledger, first), resolve(ledger, second))
    titles = {"parameter": "Parameter", "old": first, "new": second or ledger.method().name}
    columns = [Column(title, key, str) for key, title in titles.items()]
    return listing("differences", rows, columns, "They are the same.")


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
    from calrec.queries.methods import differences, resolve
    from calrec.record.events.decisions import MethodRegistered
    from calrec.record.events.drafts import Draft

    ledger = cx.lab.ledger()
    parameters = resolve(ledger, file, settings or ())
    if not ledger.has("method", name):
        payload = MethodRegistered(name=name, parameters=parameters, by=cx.who(by), reason=reason)
        cx.lab.submit([Draft(payload)])
    elif ledger.method(name).parameters != parameters:
        raise CalrecError(f"The method {name!r} exists with other parameters. Choose a new name.")
    changes: list[dict[str, Any]] = differences(ledger.method().parameters, parameters)
    lines = ["  {parameter}: {old} → {new}".format_map(change) for change in changes]
    text = "\n".join([f"Registered {name}.", *lines, f"Next: calrec replay --method {name}"])
    return Report({"name": name, "changes": changes}, [text])


@command(group, "adopt")
def adopt(
    cx: Invocation,
    name: Annotated[str, typer.Argument(help="A registered method.")],
    by: Annotated[str, typer.Option(help="Who decides this.")],
    reason: Reason,
) -> Report:
    """Put a method in force, and recompute every result under it."""
    from calrec.record.events.decisions import MethodAdopted

    report = decided(cx, MethodAdopted(name=name, by=by, reason=reason))
    with cx.progress("Recomputing") as progress:
        cx.lab.settle(None, progress)  # what an interrupted adoption left
    return report
