"""What every payload has in common."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from calrec.base.model import Frozen, Name, Text

Duty = Literal["measure", "manage", "propose", "sign", "enrol", "derive"]


class Payload(Frozen):
    TYPE: ClassVar[str]
    DUTY: ClassVar[Duty]  # which roles may send it
    VERSION: ClassVar[int] = 1
    URGENT: ClassVar[bool] = False  # recorded even while the clock is doubted

    @property
    def subject(self) -> str:
        """What the event is about: kind/name."""
        raise NotImplementedError

    @property
    def natural_id(self) -> str | None:
        """The event's id where the content decides it; otherwise the sender picks a UUID."""
        return None

    @classmethod
    def upcast(cls, data: dict[str, Any], version: int) -> dict[str, Any]:
        """Rewrite data of `version` as `version + 1`. Override when VERSION is raised."""
        raise NotImplementedError(f"{cls.TYPE} has no step from version {version}")

    def to_json(self) -> str:
        return self.model_dump_json(by_alias=True, exclude_none=self.DUTY != "derive")


class Decision(Payload):
    """A person's change to the record. The envelope holds who the bus says sent it."""

    by: Name
    reason: Annotated[Text, Field(pattern=r"\S")]
