"""Certificates that were issued in events which a restored record has given up."""

import msgspec

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab
from calrec.record.events.envelope import iso_time


class _Lost(Answer):
    number: str
    calibration: str


class _Restoration(Answer):
    lost: list[_Lost]


def lost_certificates(lab: Lab) -> dict[str, str]:
    """What to say of each, by number."""
    return {
        each.number: f"{each.number}, of {each.calibration}, was issued in events that were given "
        f"up on {iso_time(event.recorded_us)[:10]}. The record cannot vouch for it, so it is void: "
        "tell the customer, and issue a new one."
        for event in lab.record.about(["lab/origin"], lab.as_of)
        for each in msgspec.json.decode(event.data, type=_Restoration).lost
    }


def explained(lab: Lab, number: str, unknown: CalrecError) -> CalrecError:
    """The error for a number that the record does not hold."""
    note = lost_certificates(lab).get(number.strip())
    return CalrecError(note) if note else unknown
