"""The folder's own copy of the enrolments and revocations, with those still to be recorded.

A revocation cannot wait for the bus, and recording needs the bus. So each change goes here first,
and whichever recorder or command comes next records it. The copy also stands in for the record
while that cannot be read. It lies outside access/, so that restoring that folder leaves it alone.
"""

import datetime as dt
from collections.abc import Sequence

import msgspec

from calrec.access.roster import Roster
from calrec.base.errors import CalrecError
from calrec.base.files import write_private
from calrec.record.events.access import AccessEnrolled, AccessEvent
from calrec.record.events.catalog import parse
from calrec.record.events.drafts import Draft
from calrec.record.events.envelope import iso_time
from calrec.record.store.interface import Record
from calrec.site.folder import Folder

_ALL = 1_000_000


class Change(msgspec.Struct, frozen=True):
    id: str
    type: str
    version: int
    data: str
    recorded_at: dt.datetime | None = None

    @classmethod
    def of(cls, event: AccessEvent) -> "Change":
        return cls(Draft(event).id, event.TYPE, event.VERSION, event.to_json())

    @property
    def event(self) -> AccessEvent:
        event = parse(self.type, self.version, self.data)
        if not isinstance(event, AccessEvent):
            raise CalrecError(f"{self.type} is neither an enrolment nor a revocation.")
        return event


def recorded_changes(record: Record) -> list[Change]:
    return [
        Change(e.id, e.type, e.version, e.data, dt.datetime.fromisoformat(iso_time(e.recorded_us)))
        for e in record.search(None, "access", None, _ALL)
    ]


def unrecorded(changes: Sequence[Change]) -> list[Draft]:
    return [Draft(each.event, id=each.id) for each in changes if each.recorded_at is None]


def known_changes(folder: Folder, recorded: Sequence[Change] | None) -> list[Change]:
    """Those in the record, and then the folder's others. With None, the record is out of reach."""
    changes = _read(folder)
    if recorded is not None:
        ids, begun = {change.id for change in recorded}, _begun(recorded)
        changes = [
            *recorded,
            *(
                msgspec.structs.replace(change, recorded_at=None)
                for change in changes
                if change.id not in ids and not (begun and _from_roster(change))
            ),
        ]
    # Once only. After that, a roster that the record does not know is an old one, put back.
    if not _begun(changes) and (roster := Roster(folder)).exists:
        changes = [*(Change.of(e.event(from_roster=True)) for e in roster.entries), *changes]
    return changes


def keep_changes(
    folder: Folder, recorded: Sequence[Change] | None, new: Sequence[AccessEvent] = ()
) -> list[Change]:
    """Bring the copy up to date, add to it, and return it."""
    with folder.locked(folder.enrolments):
        changes = [*known_changes(folder, recorded), *map(Change.of, new)]
        if changes != _read(folder):
            text = msgspec.json.format(msgspec.json.encode(changes)).decode()
            write_private(folder.enrolments, text)
    return changes


def _begun(changes: Sequence[Change]) -> bool:
    """The owner is on every roster, and so is among the first to be recorded."""
    return any(change.event.role == "owner" for change in changes)


def _from_roster(change: Change) -> bool:
    return isinstance(event := change.event, AccessEnrolled) and event.from_roster


def _read(folder: Folder) -> list[Change]:
    try:
        changes = msgspec.json.decode(folder.enrolments.read_bytes(), type=list[Change])
        return [change for change in changes if change.event]
    except FileNotFoundError:
        return []
    except (ValueError, msgspec.DecodeError, CalrecError):
        raise CalrecError(
            f"{folder.enrolments} is damaged. Move it away, and it is made again from the record. "
            "Then look in `calrec access list` for anybody who should have been revoked."
        ) from None
