"""Enrolments and revocations that wait in the lab's folder for a recorder."""

from calrec.base.identity import Identity
from calrec.bus.inbox import InboxMessage
from calrec.record.events.drafts import encode
from calrec.record.store.interface import Record
from calrec.site.folder import Folder, os_user


def sync_enrolments(folder: Folder, record: Record) -> list[InboxMessage]:
    """Refresh the folder's copy from the record. Returns what the record lacks of it."""
    if not (folder.access.exists() or folder.enrolments.exists()):
        return []
    from calrec.access.changes import keep_changes, recorded_changes, unrecorded

    drafts = unrecorded(keep_changes(folder, recorded_changes(record)))
    return [InboxMessage(Identity("owner", os_user()), encode(drafts), None)] if drafts else []
