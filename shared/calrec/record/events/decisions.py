"""Events for what a signatory decides: methods, reviews and certificates."""

import datetime as dt
from typing import ClassVar, Literal

from calrec.base.model import Frozen, Name, Text, Time, added
from calrec.compute.as_found import PreviousRtpw
from calrec.domain.method import Method
from calrec.domain.method.later import unused
from calrec.metrology.scale import Scale
from calrec.record.events.measurement import Count, Sha256
from calrec.record.events.payload import Decision, Payload


class LabCreated(Payload):
    TYPE = "lab.created"
    DUTY = "sign"
    lab: Name

    @property
    def subject(self) -> str:
        return "lab/identity"

    @property
    def natural_id(self) -> str:
        return "lab:created"


class MethodRegistered(Decision):
    TYPE = "method.registered"
    DUTY = "propose"
    name: Name
    parameters: Method

    @property
    def subject(self) -> str:
        return f"method/{self.name}"

    @property
    def natural_id(self) -> str:
        return f"method:{self.name}"

    def to_json(self) -> str:
        # Parameters are written out even where they have their defaults, for whoever reads them.
        return self.model_dump_json(by_alias=True, exclude={"parameters": unused(self.parameters)})


class MethodAdopted(Decision):
    TYPE = "method.adopted"
    DUTY = "sign"
    SUBJECT: ClassVar[str] = "lab/method"
    name: Name

    @property
    def subject(self) -> str:
        return self.SUBJECT


class Acceptance(Frozen):
    check: Name
    reason: Text


class Doubt(Frozen):
    """A gap in a calibration's trace: a standard whose certificate cannot be relied on."""

    kind: Literal["expired", "superseded"]
    standard: str  # kind/id
    certificate: Name
    through: Name | None = None  # a reference thermometer, if the gap is in that one's trace
    digest: str | None = None  # of that certificate's results as they are now known to be
    message: str

    def same_as(self, other: "Doubt") -> bool:
        """The wording may differ from one release to the next."""
        return self.model_dump(exclude={"message"}) == other.model_dump(exclude={"message"})


class CalibrationReviewed(Payload):
    """It is no input of the result, and so has a subject of its own."""

    TYPE = "calibration.reviewed"
    DUTY = "propose"
    calibration: Name
    result: str  # id of the calibration.computed event that was reviewed
    by: Name
    note: Text | None = None

    @property
    def subject(self) -> str:
        return f"review/{self.calibration}"


class CertificateIssued(Payload):
    TYPE = "certificate.issued"
    DUTY = "sign"
    number: Name
    sequence: Count
    calibration: Name
    thermometer: Name
    result: str  # id of the calibration.computed event
    by: Name
    issued_at: Time
    calibrated_at: Time  # start of the last run that gave a value; up to 0.3.0, of any run
    accepted: tuple[Acceptance, ...] = ()
    replaces: Name | None = None
    reason: Text | None = None
    chain_position: int  # the record as the signatory saw it
    chain_hash: Sha256
    scale: Scale  # at the working current, for when the thermometer serves as a reference
    documents: dict[str, Sha256]  # format → kept file
    doubts: tuple[Doubt, ...] = added(())  # as printed
    review: str | None = added(None)  # id of the calibration.reviewed event that is printed
    enrolled_as: Name | None = added(None)  # printed beside `by`, where the two differ
    previous_rtpw: PreviousRtpw | None = added(None)  # that Rtpw as found is printed against

    @property
    def subject(self) -> str:
        return f"certificate/{self.number}"

    @property
    def calibrated_on(self) -> dt.date:
        return self.calibrated_at.date()


class CertificateWithdrawn(Decision):
    TYPE = "certificate.withdrawn"
    DUTY = "sign"
    number: Name

    @property
    def subject(self) -> str:
        return f"certificate/{self.number}"
