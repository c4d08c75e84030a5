"""Where a lab is, and as whom we reach it: its folder, or a connection file."""

from dataclasses import dataclass
from pathlib import Path

from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.bus.address import Address
from calrec.bus.connection_file import read_connection
from calrec.site.folder import CONFIG, Folder, os_user


@dataclass(frozen=True)
class Location:
    lab: str
    identity: Identity
    folder: Folder | None = None
    connection: Address | None = None

    @classmethod
    def open(cls, path: Path) -> "Location":
        if path.is_file() and path.name != CONFIG:
            connection = read_connection(path)
            return cls(connection.lab, connection.identity, connection=connection)
        folder = Folder.open(path.parent if path.is_file() else path)
        return cls(folder.lab, Identity("owner", os_user()), folder)

    @property
    def read_only(self) -> bool:
        """Whether it is a folder with a record that cannot be written."""
        return self.folder is not None and self.folder.events.exists() and self.folder.read_only

    def address(self, role: str | None = None, name: str | None = None) -> Address | None:
        """Who has the folder may take any role; a connection file has its own."""
        if self.folder is None:
            return self.connection
        name = name or self.identity.name
        if role == "worker" and self.folder.connection.exists():
            name += "@folder"  # Revoking a worker that has the user's name must not stop these.
        return self.folder.address(Identity(role or self.identity.role, name))

    def locate(self, role: str | None = None) -> Address:
        from calrec.bus.client import Unavailable

        if address := self.address(role):
            return address
        raise Unavailable("The lab's bus is not running. Start it with `calrec up`.")

    def record_folder(self) -> Folder:
        """The folder that holds the record."""
        if self.folder is None:
            raise CalrecError("No recorder answers. Start `calrec up` where the record is kept.")
        if not self.folder.events.exists():
            raise CalrecError(
                f"No recorder answers, and {self.folder.events} is missing. Start `calrec up` "
                "where the record is kept, or restore the record from a backup."
            )
        return self.folder
