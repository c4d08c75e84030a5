"""Where a lab is, and as whom we reach it."""

from dataclasses import dataclass
from pathlib import Path

from calrec.bus.address import Address
from calrec.errors import CalrecError
from calrec.folder import Folder, os_user
from calrec.identity import Identity


@dataclass(frozen=True)
class Place:
    folder: Folder
    identity: Identity

    @classmethod
    def open(cls, path: Path) -> "Place":
        return cls(Folder.open(path), Identity("owner", os_user()))

    def address(self, role: str | None = None) -> Address | None:
        return self.folder.address(Identity(role or self.identity.role, self.identity.name))

    def locate(self, role: str | None = None) -> Address:
        from calrec.bus.client import Unavailable

        if address := self.address(role):
            return address
        raise Unavailable("The lab's bus is not running. Start it with `calrec up`.")

    def require_record(self) -> None:
        if not self.folder.events.exists():
            raise CalrecError(
                f"No recorder answers, and {self.folder.events} is missing. Start `calrec up` "
                "where the record is kept, or restore the record from a backup."
            )
