"""Events for what a signatory decides: methods and certificates."""

import datetime as dt
from typing import ClassVar

from calrec.base.model import Frozen, Name, Text, Time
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
    calibrated_at: Time  # start of the last run
    accepted: tuple[Acceptance, ...] = ()
    replaces: Name | None = None
    reason: Text | None = None
    chain_position: int  # the record as the signatory saw it
    chain_hash: Sha256
    scale: Scale  # at the working current, for when the thermometer serves as a reference
    documents: dict[str, Sha256]  # format → kept file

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
