"""Listening, until told to stop."""

import contextlib
import logging
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn

from calrec.base.errors import CalrecError
from calrec.site.location import Location
from calrec_services.session import lab_pool
from calrec_services.web.app import application
from calrec_services.web.guard import Guard, is_loopback, require_password


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, on_ready: Callable[[], None]) -> None:
        super().__init__(config)
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_ready()


def serve(
    path: Path,
    host: str,
    port: int,
    password: str | None,
    tls: tuple[Path, Path] | None,
    on_ready: Callable[[str], None],
) -> None:
    name = Location.open(path).lab
    with contextlib.closing(lab_pool(path)) as pool, _listen(host, port, password) as listener:
        address, port = listener.getsockname()[:2]
        config = uvicorn.Config(
            Guard(application(pool, name), password, is_loopback(address)),
            lifespan="off",
            ws="none",
            log_level="warning",
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=3,
            ssl_certfile=tls[0] if tls else None,
            ssl_keyfile=tls[1] if tls else None,
        )
        try:
            config.load()
        except OSError as error:
            raise CalrecError(f"Cannot use the TLS certificate and key: {error}.") from None
        if not tls and not is_loopback(address):
            logging.getLogger("uvicorn.error").warning(
                "Without --tls-cert, the password and the pages cross the network unencrypted."
            )
        shown = f"[{address}]" if ":" in address else address
        url = f"{'https' if tls else 'http'}://{shown}:{port}/"
        with contextlib.suppress(KeyboardInterrupt):  # uvicorn passes the signal on once it is done
            _Server(config, lambda: on_ready(url)).run([listener])


def _listen(host: str, port: int, password: str | None) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        require_password(str(address[0]), password)
        return socket.create_server(address, family=family)
    except OSError as error:
        raise CalrecError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Try another --port or --host."
        ) from None
