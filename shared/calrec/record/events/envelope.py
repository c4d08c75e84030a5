"""A recorded event, and the hash chain over events. Both are part of the stored format."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from calrec.base.identity import Identity

if TYPE_CHECKING:
    from calrec.record.events.payload import Payload

GENESIS = "0" * 64
DIGEST_BYTES = 32

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso_time(time_us: int) -> str:
    return (_EPOCH + timedelta(microseconds=time_us)).isoformat().replace("+00:00", "Z")


@dataclass(slots=True)
class Event:
    position: int
    id: str
    type: str
    version: int
    subject: str  # what it is about: kind/name
    occurred_us: int
    recorded_us: int
    actor: str  # role:name, as the bus authenticated it
    data: str  # the payload's JSON, exactly as stored and hashed
    hash: str = ""
    readings: bytes = field(default=b"", repr=False)  # rows in the layout of readings.READING
    _fields: dict[str, Any] | None = field(default=None, init=False, repr=False, compare=False)
    _payload: "Payload | None" = field(default=None, init=False, repr=False, compare=False)

    @property
    def payload(self) -> "Payload":
        if self._payload is None:
            # Imported here so that queries which only need `fields` do not load every model.
            from calrec.record.events.catalog import parse_recorded

            self._payload = parse_recorded(self.type, self.version, self.data)
        return self._payload

    @property
    def fields(self) -> dict[str, Any]:
        """The payload as stored, not upcast."""
        if self._fields is None:
            self._fields = json.loads(self.data)
        return self._fields

    @property
    def sender(self) -> Identity:
        role, _, name = self.actor.partition(":")
        return Identity(role, name)

    def envelope(self) -> dict[str, Any]:
        """For people and other programs: all but the payload and the readings."""
        return {
            "position": self.position,
            "id": self.id,
            "type": self.type,
            "version": self.version,
            "subject": self.subject,
            "occurred_at": iso_time(self.occurred_us),
            "recorded_at": iso_time(self.recorded_us),
            "actor": self.actor,
            "hash": self.hash,
        }

    def row(self) -> tuple[Any, ...]:
        """The envelope in the order of the store's columns."""
        return (
            self.position, self.id, self.type, self.version, self.subject,
            self.occurred_us, self.recorded_us, self.actor, self.data, self.hash,
        )  # fmt: skip

    def digest(self) -> str:
        """SHA-256 of this event alone. Names hold no control characters, so lines delimit."""
        data = self.data.encode()
        head = (
            f"{self.position}\n{self.id}\n{self.type}\n{self.version}\n{self.subject}\n"
            f"{self.occurred_us}\n{self.recorded_us}\n{self.actor}\n{len(data)}\n"
        )
        return hashlib.sha256(head.encode() + data + self.readings).hexdigest()


def link(previous_hash: str, digest: str) -> str:
    """The chain runs over digests, so it can be checked without disclosing every event."""
    return hashlib.sha256((previous_hash + digest).encode()).hexdigest()
