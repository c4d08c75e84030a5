"""A lab's folder: its configuration, its files, and who holds them."""

import getpass
import json
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calrec.bus.address import Address
from calrec.errors import CalrecError, suggestion
from calrec.files import write_private
from calrec.identity import Identity

if TYPE_CHECKING:
    from filelock import BaseFileLock

CONFIG = "calrec.toml"
_KEYS: dict[str, type] = {
    "lab": str,
    "timezone": str,
    "bus.url": str,
    "bus.server": str,
    "bus.replicas": int,
}


def os_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


@dataclass(frozen=True)
class Folder:
    path: Path
    lab: str
    timezone: str | None = None
    bus_url: str | None = None
    bus_server: str | None = None
    bus_replicas: int = 1

    @classmethod
    def open(cls, path: Path) -> "Folder":
        config = path / CONFIG
        if not config.is_file():
            raise CalrecError(
                f"{path.resolve()} is not a lab. Name one with --lab or CALREC_LAB, "
                "or make one with `calrec init FOLDER`."
            )
        # Checked by hand: every query reads this file, and pydantic would slow its start.
        settings = _flat(config)
        for key, value in settings.items():
            if key not in _KEYS:
                raise CalrecError(f"{config}: unknown key {key!r}.{suggestion(key, _KEYS)}")
            if not isinstance(value, _KEYS[key]):
                raise CalrecError(f"{config}: {key} must be of type {_KEYS[key].__name__}.")
        if not re.fullmatch(r"[\w-]{1,64}", settings.get("lab", ""), re.ASCII):
            raise CalrecError(f"{config}: `lab` must be there, in letters, digits, - and _.")
        return cls(path.resolve(), **{key.replace(".", "_"): v for key, v in settings.items()})

    @property
    def events(self) -> Path:
        return self.path / "events.duckdb"

    @property
    def views(self) -> Path:
        return self.path / "views.duckdb"

    @property
    def bus_storage(self) -> Path:
        return self.path / "bus"

    @property
    def scratch(self) -> Path:
        """Locks and the running bus's address and secret."""
        scratch = self.path / "run"
        scratch.mkdir(mode=0o700, exist_ok=True)
        return scratch

    def try_lock(self, database: Path) -> "BaseFileLock | None":
        """Whoever opens a database holds this first, so that nobody meets DuckDB's own lock."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.scratch / f"{database.stem}.lock", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            return None
        return lock

    def address(self, identity: Identity) -> Address | None:
        """The configured bus, or else the embedded one if some process has it running."""
        if self.bus_url:
            servers = tuple(url.strip() for url in self.bus_url.split(","))
            return Address(servers, self.lab, identity)
        try:
            running = json.loads((self.scratch / "bus.json").read_text())
        except FileNotFoundError:
            return None
        return Address((running["url"],), self.lab, identity, "owner", running["secret"])

    def advertise(self, url: str, secret: str) -> None:
        write_private(self.scratch / "bus.json", json.dumps({"url": url, "secret": secret}))

    def stop_advertising(self) -> None:
        (self.scratch / "bus.json").unlink(missing_ok=True)


def _flat(config: Path) -> dict[str, Any]:
    try:
        content = config.read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        settings = tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig"))
    except ValueError as error:
        raise CalrecError(f"{config}: {error}.") from None
    if isinstance(settings.get("bus"), dict):
        settings |= {f"bus.{key}": value for key, value in settings.pop("bus").items()}
    return settings
