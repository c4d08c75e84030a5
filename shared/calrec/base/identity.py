"""Who is on the bus, and what each role may record."""

from typing import NamedTuple
from urllib.parse import quote

DUTIES: dict[str, frozenset[str]] = {
    "bench": frozenset({"measure"}),
    "operator": frozenset({"measure", "manage", "propose"}),
    "signatory": frozenset({"propose", "sign"}),
    "auditor": frozenset(),
    "owner": frozenset({"measure", "manage", "propose", "sign", "enrol"}),
    "worker": frozenset({"derive"}),
}


def token(text: str) -> str:
    """Any text as one subject token, with no dot, space or wildcard."""
    return quote(text, safe="").replace(".", "%2E").replace("~", "%7E")


class Identity(NamedTuple):
    role: str
    name: str

    def printable(self) -> "Identity":
        """As the record names a sender."""
        return self if self.name.isprintable() else Identity(self.role, token(self.name))

    def __str__(self) -> str:
        return f"{self.role}:{self.name}"
