"""Refusals of what never came through the inbox, which an auditor cannot write to."""

import json
import re
import time
import uuid

from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.record.events.catalog import payload_type
from calrec.record.recording.authority import objection
from calrec.record.store.store import Refusal, Store

PER_HOUR = 20  # from one sender
_HOUR_US = 3_600_000_000
_COMMAND = re.compile(r"[a-z][a-z-]{0,19}( [a-z][a-z-]{0,19}){0,2}")


class Attempts:
    """The words are the recorder's own and their number is bounded, so the sender has no pen."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._listed_us: dict[Identity, list[int]] = {}

    def report(self, sender: Identity, type: str, command: str | None) -> None:
        """A client says that it gave up on an event of this type. The role is judged again here."""
        if command is not None and not _COMMAND.fullmatch(command):
            raise CalrecError("Malformed question: that is not the name of a command.")
        if reason := objection(sender.role, payload_type(type, 1), command):
            self.keep(sender, reason, json.dumps({"command": command, "type": type}))

    def keep(self, sender: Identity, reason: str, message: str = "") -> None:
        now_us = time.time_ns() // 1000
        recent = [us for us in self._listed_us.get(sender, ()) if 0 <= now_us - us < _HOUR_US]
        if len(recent) >= PER_HOUR:
            return
        self._listed_us[sender] = [*recent, now_us]
        if len(recent) == PER_HOUR - 1:
            reason += f" That makes {PER_HOUR} attempts in an hour, and more are not listed."
        refusal = Refusal(uuid.uuid4().hex[:12], now_us, str(sender), reason, message.encode())
        self._store.append([], [refusal])
