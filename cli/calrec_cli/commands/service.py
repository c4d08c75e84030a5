"""Running a lab's service."""

from typing import Annotated

import typer

from calrec.base.answers import Answer
from calrec.base.errors import suggestion
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report
from calrec_services.context import WORKERS

app = typer.Typer()


class RebuiltViews(Answer):
    position: int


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
