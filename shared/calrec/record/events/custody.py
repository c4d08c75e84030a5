"""Events about the record itself: that it was restored or copied, and that its clock is right."""

import datetime as dt
from typing import ClassVar, Literal

from calrec.base.model import Frozen, Name
from calrec.record.events.measurement import Count
from calrec.record.events.payload import Decision

Origin = Literal["copied", "restored", "shortened"]


class LostCertificate(Frozen):
    number: Name
    sequence: Count
    calibration: Name


class LabRestored(Decision):
    """From here on, the record may go another way than the one that it was made from."""

    TYPE = "lab.restored"
    DUTY = "sign"
    URGENT = True  # The clock cannot be confirmed before it.
    SUBJECT: ClassVar[str] = "lab/origin"
    origin: Origin
    reached: int | None = None  # the position that the other one is known to have reached
    lost: tuple[LostCertificate, ...] = ()  # known to have been issued there
    affected: tuple[Name, ...] = ()  # certificates of this record that the lost events affected
    last_sequence: Count | None = None  # the last number used, as a person states it

    @property
    def subject(self) -> str:
        return self.SUBJECT


class ClockConfirmed(Decision):
    """The recorder's clock is right. Only this event may be dated before the one that it follows."""

    TYPE = "clock.confirmed"
    DUTY = "sign"
    SUBJECT: ClassVar[str] = "lab/clock"
    today: dt.date

    @property
    def subject(self) -> str:
        return self.SUBJECT
