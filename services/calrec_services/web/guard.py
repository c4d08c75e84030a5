"""Who may look, and what a browser may do with what it gets."""

import base64
import contextlib
import hashlib
import hmac
import ipaddress
import os
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from calrec.base.errors import CalrecError

VARIABLE = "CALREC_WEB_PASSWORD"
SHORTEST = 16  # Nothing limits guesses, so the password itself must withstand them.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def read_password(path: Path | None) -> str | None:
    password = path.read_text("utf-8-sig") if path else os.environ.get(VARIABLE)
    if password is None:
        return None
    if len(password := password.strip()) < SHORTEST or not password.isprintable():
        raise CalrecError(
            f"The password in {path or VARIABLE} must be one line of at least {SHORTEST} characters."
        )
    return password


def is_loopback(host: str) -> bool:
    """By its spelling alone: what a name resolves to is up to whoever owns the name."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def require_password(address: str, password: str | None) -> None:
    if password is None and not is_loopback(address):
        raise CalrecError(
            f"Other computers can reach {address}, and the record holds customers' data. "
            f"Give --password-file, or set {VARIABLE}."
        )


class Guard:
    """Stands before the whole application, so that no route or error goes round it."""

    def __init__(self, app: ASGIApp, password: str | None, loopback: bool) -> None:
        self._app, self._loopback = app, loopback
        # Digests are compared, so that the time taken does not tell the length either.
        self._digest = None if password is None else hashlib.sha256(password.encode()).digest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if self._loopback and not is_loopback(_host_name(headers.get("host", ""))):
            return PlainTextResponse("Ask for this dashboard as localhost or 127.0.0.1.", 421)
        if self._digest is not None:
            given = hashlib.sha256(_password(headers.get("authorization", ""))).digest()
            if not hmac.compare_digest(given, self._digest):
                challenge = {"WWW-Authenticate": 'Basic realm="calrec", charset="UTF-8"'}
                return PlainTextResponse("Give the password, with any user name.", 401, challenge)
        if scope["method"] not in ("GET", "HEAD"):
            return PlainTextResponse("The dashboard is read-only.", 405, {"Allow": "GET, HEAD"})
        return None


def _host_name(header: str) -> str:
    with contextlib.suppress(ValueError):
        return urlsplit(f"//{header}").hostname or ""
    return ""


def _password(header: str) -> bytes:
    scheme, _, encoded = header.partition(" ")
    with contextlib.suppress(ValueError):
        if scheme.lower() == "basic":
            return base64.b64decode(encoded).partition(b":")[2]
    return b""
