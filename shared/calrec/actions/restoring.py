"""Making a lab from an export."""

from pathlib import Path

from calrec.actions.new_lab import create_lab_folder
from calrec.audit.chain import chained
from calrec.audit.jsonl import copy_into, events_in
from calrec.base.errors import CalrecError
from calrec.record.store.store import Store
from calrec.site.folder import Folder


def restore(archive: Path, folder: Path, timezone: str | None = None) -> Folder:
    def fill(store: Store) -> str:
        with archive.open("rb") as file:
            copy_into(store, chained(events_in(file, str(archive))))
        if not (created := store.events(["lab:created"])):
            raise CalrecError(f"{archive} holds no record.")
        return str(created[0].fields["lab"])

    return create_lab_folder(folder, fill, timezone)
