"""What needs attention."""

from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.lab.period import day_as_of
from calrec.queries import due as query
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report, count

app = typer.Typer()


@command(app, "due", table=True)
def due(
    cx: Invocation,
    within: Annotated[
        int, typer.Option(min=0, max=query.MOST_DAYS, metavar="DAYS", help="How far to look ahead.")
    ] = query.HORIZON_DAYS,
) -> Report:
    """What needs attention: expiries, checks, affected certificates and waiting work."""
    lab = cx.lab  # Opening it checks --as-of.
    found = query.due(lab, within, day_as_of(cx.as_of))
    table = Table[query.DueItem](
        [
            Column("Status", lambda r: r.status, status=True),
            Column("Date", lambda r: r.date),
            Column("What", lambda r: f"{r.kind} {r.id}"),
            Column("Why, and the next command", _why),
        ],
        found.items,
    )
    span = f"on {found.today}, or within {count(within, 'day')}"
    summary = f"Nothing needs attention {span}."
    if found.items:
        summary = f"{count(len(found.items), 'item')} {span}; {len(found.urgent)} urgent."
    header = query.DueItem.__struct_encode_fields__
    return Report(found, [table, summary], found.items, header, failed=bool(found.urgent))


def _why(item: query.DueItem) -> str:
    customer = f" Customer: {item.customer}." if item.customer else ""
    return f"{item.message}{customer} Next: {item.next}"
