"""Events for who is let onto a shared bus, and who is shut out. They hold no secret."""

from typing import Annotated

from pydantic import Field

from calrec.base.identity import Identity
from calrec.base.model import Name, Text, Time
from calrec.record.events.payload import Payload

# Tells one password from another, and is of no use for finding or testing either.
Credential = Annotated[str, Field(pattern="^[0-9a-f]{16}$")]


def subject_of(who: Identity) -> str:
    return f"access/{who.printable()}"


class AccessEvent(Payload):
    DUTY = "enrol"
    URGENT = True  # Nothing may hold up a revocation.
    role: Name
    name: str  # exactly as on the bus, where the first release took any text
    credential: Credential
    at: Time  # when it was decided; it may be recorded later, as when the bus was down
    by: Name | None = None
    reason: Text | None = None

    @property
    def who(self) -> Identity:
        return Identity(self.role, self.name)

    @property
    def subject(self) -> str:
        return subject_of(self.who)


class AccessEnrolled(AccessEvent):
    """It ends any earlier enrolment of the same role and name."""

    TYPE = "access.enrolled"
    from_roster: bool = False  # enrolled by a release that recorded neither that nor who decided

    @property
    def natural_id(self) -> str:
        return f"access:{self.credential}"


class AccessRevoked(AccessEvent):
    TYPE = "access.revoked"
