"""Letting people in and shutting them out: first on the servers, and then in the record."""

import datetime as dt
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import duckdb

from calrec.access import reloading
from calrec.access.changes import (
    Change,
    keep_changes,
    known_changes,
    recorded_changes,
    unrecorded,
)
from calrec.access.roster import OWNER, Roster, RosterEntry
from calrec.access.screening import LeftOut, screen
from calrec.base.answers import Answer
from calrec.base.errors import CalrecError, suggestion
from calrec.base.identity import Identity
from calrec.bus.address import Address
from calrec.bus.connection_file import read_connection, write_connection
from calrec.lab.lab import Lab
from calrec.record.events.access import AccessEvent, AccessRevoked
from calrec.record.ledger.enrolments import in_force, revocation
from calrec.site.folder import Folder

OpenLab = Callable[[], AbstractContextManager[Lab]]  # It must give up, not wait without end.
_OUT_OF_REACH = (CalrecError, OSError, duckdb.Error)


class Applied(Answer):
    servers: dict[str, str | None]  # why each lacks the new list of users; None if it has it
    left_out: list[LeftOut]
    unchecked: str | None  # why the roster could not be compared with the record itself
    unrecorded: str | None  # why changes are still to be recorded
    replaced: bool  # whether an earlier password of the one who was enrolled has ended


def read_record(open_lab: OpenLab) -> tuple[list[Change] | None, str | None]:
    """Its enrolments and revocations, or else why they cannot be had."""
    try:
        with open_lab() as lab:
            return recorded_changes(lab.record), None
    except _OUT_OF_REACH as error:
        return None, str(error)


class Enrolling:
    """Hold the lock on access/ while using one."""

    def __init__(self, folder: Folder, open_lab: OpenLab) -> None:
        self._folder, self._open_lab, self.roster = folder, open_lab, Roster(folder)
        self._recorded, self._unchecked = read_record(open_lab)
        self._events = [change.event for change in known_changes(folder, self._recorded)]

    def set_up(self, servers: Sequence[str], by: str) -> None:
        """No server runs yet, so the first recorder will record it."""
        owner = self.roster.set_up(servers)
        void = [
            _revoked(who, enrolled.credential, by, "The shared bus was set up anew.")
            for who, enrolled in in_force(self._events).items()
            if who != OWNER
        ]
        keep_changes(self._folder, self._recorded, [*void, owner.event(by)])
        self.roster.write_users([owner])

    def enrol(self, who: Identity, connection: Path, by: str, reason: str | None) -> Applied:
        """Enrolling someone again replaces their password, and their old file stops working."""
        entries = self.roster.entries
        entry, address = self.roster.new_entry(who)
        enrolled = entry.event(by, reason)
        _require_own(connection, address)
        write_connection(connection, address)
        others = [each for each in entries if each.who != entry.who]
        again = others != entries or entry.who in in_force(self._events)
        return self._apply([*others, entry], [enrolled], replaced=again)

    def revoke(self, who: Identity, by: str, reason: str | None) -> Applied:
        entries = self.roster.entries
        credentials = {entry.who: entry.credential for entry in entries}
        credentials |= {each: e.credential for each, e in in_force(self._events).items()}
        if who not in credentials:
            names = [each.name for each in credentials if each.role == who.role]
            raise CalrecError(
                f"No {who.role} {who.name!r} is enrolled.{suggestion(who.name, names)}"
            )
        revoked = _revoked(who, credentials[who], by, reason)
        repeated = self._recorded is not None and revocation(self._events, who)
        return self._apply([e for e in entries if e.who != who], [] if repeated else [revoked])

    def apply(self) -> Applied:
        return self._apply(self.roster.entries, [])

    def _apply(
        self, entries: list[RosterEntry], new: Sequence[AccessEvent], *, replaced: bool = False
    ) -> Applied:
        changes = keep_changes(self._folder, self._recorded, new)
        events = [change.event for change in changes]
        kept, left_out = screen(entries, events, complete=self._recorded is not None)
        servers = reloading.apply(self._folder, self.roster.write_users(kept))
        return Applied(
            servers=servers,
            left_out=left_out,
            unchecked=self._unchecked,
            unrecorded=self._record() if unrecorded(changes) else None,
            replaced=replaced,
        )

    def _record(self) -> str | None:
        """Why it could not be done."""
        try:
            with self._open_lab() as lab:
                lab.submit(unrecorded(keep_changes(self._folder, recorded_changes(lab.record))))
                keep_changes(self._folder, recorded_changes(lab.record))
        except _OUT_OF_REACH as error:
            return str(error)
        return None


def _require_own(path: Path, new: Address) -> None:
    """A connection file is the only copy of its password, so only its holder's may replace it."""
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        old = read_connection(path)
    except CalrecError:
        what = "exists, and cannot be read as a connection file"
    else:
        # The second is a lab that was made anew in the old one's place.
        if old.user == new.user or (old.identity, old.servers) == (new.identity, new.servers):
            return
        lab = "" if old.lab == new.lab else f" in the lab {old.lab}"
        what = f"is the connection file of {old.identity}{lab}, and may be the only copy"
    raise CalrecError(f"{path} {what}. Nobody was enrolled. Give --output another name.")


def _revoked(who: Identity, credential: str, by: str, reason: str | None) -> AccessRevoked:
    now = dt.datetime.now(dt.UTC).replace(microsecond=0)
    return AccessRevoked(
        role=who.role, name=who.name, credential=credential, at=now, by=by, reason=reason
    )
