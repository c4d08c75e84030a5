"""Who is on the bus, and what each role may record."""

from typing import NamedTuple

DUTIES: dict[str, frozenset[str]] = {
    "bench": frozenset({"measure"}),
    "operator": frozenset({"measure", "manage", "propose"}),
    "signatory": frozenset({"propose", "sign"}),
    "auditor": frozenset(),
    "owner": frozenset({"measure", "manage", "propose", "sign"}),
    "worker": frozenset({"derive"}),
}


class Identity(NamedTuple):
    role: str
    name: str

    def __str__(self) -> str:
        return f"{self.role}:{self.name}"
