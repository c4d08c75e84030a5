"""What a lab's folder remembers of its record, so that an older or a copied one is noticed.

It is written after each commit and never synced, so it can lag behind the record but never lead.
It guards against accidents. Whoever can alter the record can alter this too.
"""

import contextlib
import shutil
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import msgspec

from calrec.base.answers import Answer
from calrec.record.events.envelope import Event
from calrec.record.events.names import BULKY, READINGS
from calrec.record.store.interface import Head
from calrec.site.folder import Folder


class LastSeen(Answer):
    position: int
    hash: str
    stamp_ns: int  # when the stamp file's inode last changed, which no copy can preserve
    restored: bool = False  # from an export, and the record does not say so yet

    @property
    def head(self) -> Head:
        return Head(self.position, self.hash)


class SeenIssue(Answer, tag="issued"):
    number: str
    sequence: int
    calibration: str
    sha256: str  # of its JSON
    replaces: str | None


class SeenWithdrawal(Answer, tag="withdrawn"):
    number: str
    note: str


class SeenChange(Answer, tag="changed"):
    """Any other decision that has a reason, such as a correction."""

    id: str
    what: str


Seen = SeenIssue | SeenWithdrawal | SeenChange


def seen_in(events: Iterable[Event]) -> Iterator[Seen]:
    for event in events:
        if event.type == "certificate.issued":
            fields = event.fields
            yield SeenIssue(
                number=fields["number"],
                sequence=fields["sequence"],
                calibration=fields["calibration"],
                sha256=fields["documents"]["json"],
                replaces=fields.get("replaces"),
            )
        elif event.type == "certificate.withdrawn":
            note = f"Withdrawn by {event.fields['by']}: {event.fields['reason']}"
            yield SeenWithdrawal(number=event.fields["number"], note=note)
        elif event.type not in (*BULKY, READINGS) and (reason := event.fields.get("reason")):
            yield SeenChange(id=event.id, what=f"{event.type} of {event.subject}: {reason[:200]}")


class Witness:
    def __init__(self, folder: Folder) -> None:
        self.path = folder.path / "witness"
        self._head, self._stamp = self.path / "head.json", self.path / "stamp"
        self._log = self.path / "decisions.jsonl"

    def last_seen(self) -> LastSeen | None:
        try:
            return msgspec.json.decode(self._head.read_bytes(), type=LastSeen)
        except (OSError, msgspec.DecodeError):
            return None

    def origin(self, seen: LastSeen) -> Literal["copied", "restored"] | None:
        """None if it was written in this very folder."""
        if seen.restored:
            return "restored"
        with contextlib.suppress(OSError):
            if self._stamp.stat().st_ctime_ns == seen.stamp_ns:
                return None
        return "copied"

    def decisions(self) -> Iterator[Seen]:
        with contextlib.suppress(OSError):
            for line in self._log.read_bytes().splitlines():
                with contextlib.suppress(msgspec.DecodeError):  # torn by a loss of power
                    yield msgspec.json.decode(line, type=Seen)

    def advance(self, events: Sequence[Event]) -> None:
        """These are committed, so a full disk here must not fail them."""
        with contextlib.suppress(OSError):
            if events:
                self.note(Head(events[-1].position, events[-1].hash))
            if lines := b"".join(b"\n" + msgspec.json.encode(seen) for seen in seen_in(events)):
                with self._log.open("ab") as log:
                    log.write(lines)

    def note(self, head: Head, *, restored: bool = False) -> None:
        if not self._stamp.exists():
            self.path.mkdir(mode=0o700, exist_ok=True)
            self._stamp.touch()
        stamp_ns = self._stamp.stat().st_ctime_ns
        seen = LastSeen(
            position=head.position, hash=head.hash, stamp_ns=stamp_ns, restored=restored
        )
        partial = self._head.with_suffix(".partial")
        partial.write_bytes(msgspec.json.encode(seen))
        partial.replace(self._head)

    def forget(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
