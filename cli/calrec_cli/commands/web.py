"""The dashboard."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from calrec_cli.command import Invocation, command
from calrec_cli.output import print_json

app = typer.Typer()


@command(app, "web")
def web(
    cx: Invocation,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to listen on; 0 picks a free one.")
    ] = 8080,
    host: Annotated[
        str,
        typer.Option(help="The address to listen on. Any but a loopback address needs a password."),
    ] = "127.0.0.1",
    password_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A file that holds the password; or set CALREC_WEB_PASSWORD."
        ),
    ] = None,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A PEM certificate, to serve HTTPS.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The private key of --tls-cert.")
    ] = None,
) -> None:
    """Serve the read-only dashboard, until Ctrl-C."""
    from calrec_services.web.guard import read_password
    from calrec_services.web.server import serve

    if (tls_cert is None) != (tls_key is None):
        raise typer.BadParameter("give --tls-cert and --tls-key together")

    def ready(url: str) -> None:
        if cx.for_people:
            typer.echo(f"The dashboard is ready at {url}")
        else:
            print_json({"url": url})
        sys.stdout.flush()

    tls = (tls_cert, tls_key) if tls_cert and tls_key else None
    serve(cx.path, host, port, read_password(password_file), tls, ready)
