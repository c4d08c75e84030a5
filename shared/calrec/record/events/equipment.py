"""Events about equipment. A later event about the same thing replaces the earlier one."""

import datetime as dt
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from calrec.base.errors import CalrecError
from calrec.base.model import Frozen, Name, Positive
from calrec.domain import equipment
from calrec.domain.laboratory import Laboratory
from calrec.metrology.readout import Linearity, linearity
from calrec.metrology.resistor import Curve, temperature_curve
from calrec.record.events.measurement import Sha256
from calrec.record.events.payload import Decision


class EquipmentEvent(Decision):
    DUTY = "manage"

    @property
    def kind(self) -> str:
        return self.TYPE.partition(".")[0]

    @property
    def slot(self) -> str:
        """What a later event must match to replace this one."""
        return self.TYPE

    def same_content_as(self, other: "EquipmentEvent") -> bool:
        incidental = {"by", "reason", "sha256"}
        return self.model_dump(exclude=incidental) == other.model_dump(exclude=incidental)


class Registered(EquipmentEvent):
    item: equipment.Item

    @property
    def subject(self) -> str:
        return f"{self.kind}/{self.item.id}"


class ThermometerRegistered(Registered):
    TYPE = "thermometer.registered"
    item: equipment.Thermometer


class BridgeRegistered(Registered):
    TYPE = "bridge.registered"
    item: equipment.Bridge


class ResistorRegistered(Registered):
    TYPE = "resistor.registered"
    item: equipment.Resistor


class CellRegistered(Registered):
    TYPE = "cell.registered"
    item: equipment.Cell


class BenchRegistered(Registered):
    TYPE = "bench.registered"
    item: equipment.BenchWiring


class Certified(EquipmentEvent):
    standard: Name
    certificate: equipment.StandardCertificate

    @property
    def subject(self) -> str:
        return f"{self.kind}/{self.standard}"

    @property
    def slot(self) -> str:
        return f"{self.TYPE} {self.certificate.number}"


class ResistorCertified(Certified):
    TYPE = "resistor.certified"
    certificate: equipment.ResistorCertificate


class BridgeCertified(Certified):
    TYPE = "bridge.certified"
    certificate: equipment.BridgeCertificate


class CellCertified(Certified):
    TYPE = "cell.certified"
    certificate: equipment.CellCertificate


class ThermometerCertified(Certified):
    TYPE = "thermometer.certified"
    certificate: equipment.ThermometerCertificate


class KeptFile(Frozen):
    name: Name
    sha256: Sha256


class CertificateFileAttached(EquipmentEvent):
    """The document behind a standard's certificate. No result has it as an input."""

    TYPE = "certificate_file.attached"
    standard_kind: Literal["thermometer", "bridge", "resistor", "cell"]
    standard: Name
    number: Name
    file: KeptFile

    @property
    def kind(self) -> str:
        return self.standard_kind

    @property
    def subject(self) -> str:
        return f"{self.kind}/{self.standard}"

    @property
    def slot(self) -> str:
        return f"{self.TYPE} {self.number}"


class Measurement(EquipmentEvent):
    """Of a standard itself. The raw values are the fact; what follows from them is computed."""

    standard: Name
    measured_on: dt.date

    @property
    def subject(self) -> str:
        return f"{self.kind}/{self.standard}"

    @property
    def slot(self) -> str:
        return f"{self.TYPE} {self.measured_on}"


class ResistorCharacterised(Measurement):
    TYPE = "resistor.characterised"
    temp_c: Annotated[tuple[equipment.Celsius, ...], Field(max_length=100_000)]
    values: tuple[Positive, ...]
    unit: Literal["ohm", "ratio"]
    order: Literal[1, 2] = 2
    sha256: str  # of the file they came from

    def curve(self, reference_c: float) -> Curve:
        if len(self.temp_c) != len(self.values):
            raise CalrecError("Each value needs a temperature.")
        return _curve(self.temp_c, self.values, reference_c, self.order)


class BridgeCharacterised(Measurement):
    TYPE = "bridge.characterised"
    combinations: Annotated[tuple[Name, ...], Field(max_length=500)]
    ratios: tuple[Positive, ...]
    sha256: str

    def linearity(self) -> Linearity:
        if len(self.combinations) != len(self.ratios):
            raise CalrecError("Each combination needs a ratio.")
        return _linearity(self.combinations, self.ratios)


# Every run on a bench needs these fits, and each is the same every time.
_curve, _linearity = lru_cache(256)(temperature_curve), lru_cache(256)(linearity)


class BridgeChecked(Measurement):
    """A second standard resistor measured in the thermometer's place."""

    TYPE = "bridge.checked"
    resistor: Name
    second: Name
    ratio: Positive
    resistor_temp_c: equipment.Celsius
    second_temp_c: equipment.Celsius

    @property
    def slot(self) -> str:
        return f"{super().slot} {self.second} {self.resistor}"


class CorrelationStated(EquipmentEvent):
    TYPE = "correlation.stated"
    SUBJECT: ClassVar[str] = "lab/correlations"
    correlation: equipment.Correlation

    @property
    def subject(self) -> str:
        return self.SUBJECT

    @property
    def slot(self) -> str:
        return self.correlation.id


class LabRegistered(EquipmentEvent):
    """What certificates say about the lab. No result has it as an input."""

    TYPE = "lab.registered"
    SUBJECT: ClassVar[str] = "lab/details"
    lab: Laboratory

    @property
    def subject(self) -> str:
        return self.SUBJECT


REGISTERED: dict[str, type[Registered]] = {
    "thermometer": ThermometerRegistered,
    "bridge": BridgeRegistered,
    "resistor": ResistorRegistered,
    "cell": CellRegistered,
    "bench": BenchRegistered,
}
CERTIFIED: dict[str, type[Certified]] = {
    "thermometer": ThermometerCertified,
    "bridge": BridgeCertified,
    "resistor": ResistorCertified,
    "cell": CellCertified,
}
