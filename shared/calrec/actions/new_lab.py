"""Making a new lab."""

import json
import secrets
from collections.abc import Callable
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from calrec.base.errors import CalrecError
from calrec.base.files import write_private
from calrec.base.identity import Identity
from calrec.domain.method import Method
from calrec.domain.method.recommended import upgraded
from calrec.record.events.decisions import LabCreated, MethodAdopted, MethodRegistered
from calrec.record.events.drafts import Draft, encode
from calrec.record.recording.recorder import Recorder, Submission
from calrec.record.store.database import remove
from calrec.record.store.store import Store
from calrec.site.folder import CONFIG, Folder, os_user
from calrec.site.witness import Witness


def create_lab(path: Path, timezone: str | None = None, bus_url: str | None = None) -> Folder:
    def begin(store: Store) -> str:
        lab, user, reason = secrets.token_hex(4), os_user(), "The lab's first method."
        events = (
            LabCreated(lab=lab),
            MethodRegistered(name="default", parameters=upgraded(Method()), by=user, reason=reason),
            MethodAdopted(name="default", by=user, reason=reason),
        )
        message = encode([Draft(event) for event in events])
        Recorder(store).record([Submission(Identity("owner", user), message)])
        return lab

    return create_lab_folder(path, begin, timezone, bus_url)


def create_lab_folder(
    path: Path,
    fill: Callable[[Store], str],
    timezone: str | None,
    bus_url: str | None = None,
    *,
    restored: bool = False,
) -> Folder:
    """A lab's folder around a new store. `fill` writes the store and returns the lab's id."""
    if timezone:
        try:
            ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise CalrecError(
                f"Unknown time zone {timezone!r}; try Europe/Berlin or UTC."
            ) from None
    events, partial = path / "events.duckdb", path / "events.partial"
    if (path / CONFIG).exists() or events.exists():
        raise CalrecError(f"{path} is already a lab. Choose another folder.")
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    remove(partial)
    store = Store(partial, create=True)
    try:
        lab, head = fill(store), store.head()
    except BaseException:
        store.close()
        remove(partial)
        raise
    store.close()
    partial.rename(events)
    write_private(
        path / CONFIG,
        f'lab = "{lab}"  # names this lab on the bus\n'
        + _setting("timezone", timezone, "Europe/Berlin", "for logs whose times state no zone")
        + "\n[bus]\n"
        + _setting("url", bus_url, "nats://host:4222", "in place of the embedded server")
        + _setting("server", None, "/usr/local/bin/nats-server", "the binary to embed"),
    )
    folder = Folder.open(path)
    if not (witness := Witness(folder)).path.exists():  # One left here may know of more.
        witness.note(head, restored=restored)
    return folder


def _setting(key: str, value: str | None, example: str, remark: str) -> str:
    return f"{'' if value else '# '}{key} = {json.dumps(value or example)}  # {remark}\n"
