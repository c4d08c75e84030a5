"""Making a lab and running its service."""

from pathlib import Path
from typing import Annotated

import typer

from calrec.base.answers import Answer
from calrec.base.errors import suggestion
from calrec_cli.answers import WrittenFolder
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report
from calrec_services.context import WORKERS

app = typer.Typer()


class NewLab(WrittenFolder):
    lab: str  # its id on the bus


class RebuiltViews(Answer):
    position: int


@command(app, "init", lab=False)
def init(
    _: Invocation,
    folder: Annotated[Path, typer.Argument(help="Where the lab is to be kept.")] = Path(),
    timezone: Annotated[
        str | None, typer.Option(help="The zone of logs that state none, such as Europe/Berlin.")
    ] = None,
    bus_url: Annotated[
        str | None, typer.Option(help="A NATS server to use in place of the embedded one.")
    ] = None,
) -> Report:
    """Make a new lab."""
    from calrec.actions.new_lab import create_lab

    made = create_lab(folder, timezone, bus_url)
    return Report(
        NewLab(folder=str(made.path), lab=made.lab),
        [
            f"Made the lab {folder}. Next:\n  export CALREC_LAB={made.path}\n  calrec register equipment.toml"
        ],
    )


@command(app, "up")
def up(cx: Invocation) -> None:
    """Run the bus and all workers until Ctrl-C."""
    serve_until_stopped(cx, WORKERS)


@command(app, "worker")
def worker(
    cx: Invocation, name: Annotated[str, typer.Argument(help=f"One of {', '.join(WORKERS)}.")]
) -> None:
    """Run one worker until Ctrl-C."""
    if (name := name.replace("_", "-")) not in WORKERS:
        raise typer.BadParameter(
            f"the workers are {', '.join(WORKERS)}.{suggestion(name, WORKERS)}"
        )
    serve_until_stopped(cx, (name,))


def serve_until_stopped(cx: Invocation, names: tuple[str, ...]) -> None:
    from calrec.site.location import Location
    from calrec_services.daemon import serve
    from calrec_services.logs import start_logging

    location = Location.open(cx.path)
    start_logging()
    serve(
        location,
        names,
        lambda: typer.echo(f"calrec is ready on {location.address()}. Ctrl-C stops it."),
    )


@command(app, "rebuild")
def rebuild(cx: Invocation) -> Report:
    """Build the views and the cache again from the events."""
    cx.lab.rebuild_views()
    position = cx.lab.record.head().position
    return Report(
        RebuiltViews(position=position),
        [f"Built the views and the cache from {position:,} events."],
    )
