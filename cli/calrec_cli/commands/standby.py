"""A standby copy of the record."""

from pathlib import Path
from typing import Annotated

import typer

from calrec.base.answers import Answer
from calrec.site.location import Location
from calrec_cli.answers import WrittenFolder
from calrec_cli.command import Invocation, command
from calrec_cli.commands.service import serve_until_stopped
from calrec_cli.origin_notice import given_up
from calrec_cli.output import Report, count, say
from calrec_cli.readable_help import Group

app = typer.Typer()
group = typer.Typer(
    cls=Group, no_args_is_help=True, help="Keep a second copy of the record, and fail over."
)
app.add_typer(group, name="standby")


class Promotion(Answer):
    events: int
    head: str
    from_journal: int
    lost_certificates: list[str]


@command(group, "init", lab=False)
def init(
    _: Invocation,
    folder: Annotated[Path, typer.Argument(help="Where the copy is to be kept.")],
    connection: Annotated[
        Path, typer.Option(help="The connection file from `calrec access enrol standby`.")
    ],
) -> Report:
    """Make an empty copy."""
    from calrec_services.standby import create

    create(folder, connection)
    return Report(
        WrittenFolder(folder=str(folder)),
        [f"Made {folder}. Next: calrec standby follow --lab {folder}"],
    )


@command(group, "follow")
def follow(cx: Invocation) -> None:
    """Copy events as they are recorded, until Ctrl-C."""
    serve_until_stopped(cx, ("standby",))


@command(group, "promote")
def promote(
    cx: Invocation,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Promote this copy even if it lacks events that cannot be recovered."
        ),
    ] = False,
) -> Report:
    """Make this copy the record. The old recorder can append no more."""
    from calrec_services import standby

    takeover, head = standby.promote(Location.open(cx.path), force, say)
    added, loss = takeover.from_journal, takeover.given_up
    data = Promotion(
        events=head.position,
        head=head.hash,
        from_journal=added,
        lost_certificates=[each.number for each in loss.issued] if loss else [],
    )
    text = f"This copy is now the record; {count(added, 'event')} came from the bus."
    return Report(data, [*(given_up(loss) if loss else ()), text, "Next: calrec up"])
