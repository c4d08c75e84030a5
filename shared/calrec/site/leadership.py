"""Whether this copy of the record is the one that may be appended to."""

import dataclasses
import hashlib
import json
import socket
from dataclasses import dataclass

from calrec.base.errors import CalrecError
from calrec.base.files import write_private
from calrec.site.folder import Folder


class Deposed(CalrecError):
    """This recorder must stop, not start over."""


@dataclass(frozen=True)
class Leadership:
    epoch: int = 0
    standby: bool = False

    @classmethod
    def of(cls, folder: Folder) -> "Leadership":
        try:
            return cls(**json.loads((folder.path / "standing.json").read_text("utf-8")))
        except FileNotFoundError:
            return cls()

    def save(self, folder: Folder) -> None:
        write_private(folder.path / "standing.json", json.dumps(dataclasses.asdict(self)))


def holder(folder: Folder) -> str:
    """Differs between two copies of a folder, on one machine or two."""
    return hashlib.sha256(f"{socket.gethostname()}\n{folder.path}".encode()).hexdigest()[:16]
