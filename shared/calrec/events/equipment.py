"""Events about equipment. A later event about the same thing replaces the earlier one."""

from typing import ClassVar

from calrec import equipment
from calrec.events.base import Decision
from calrec.model import Name


class EquipmentEvent(Decision):
    DUTY = "manage"

    @property
    def kind(self) -> str:
        return self.TYPE.partition(".")[0]

    @property
    def slot(self) -> str:
        """What a later event must match to replace this one."""
        return self.TYPE

    def says_the_same_as(self, other: "EquipmentEvent") -> bool:
        return self.model_dump(exclude={"by", "reason"}) == other.model_dump(
            exclude={"by", "reason"}
        )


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
    item: equipment.Bench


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


class CellCertified(Certified):
    TYPE = "cell.certified"
    certificate: equipment.CellCertificate


class ThermometerCertified(Certified):
    TYPE = "thermometer.certified"
    certificate: equipment.ThermometerCertificate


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


REGISTERED: dict[str, type[Registered]] = {
    "thermometer": ThermometerRegistered,
    "bridge": BridgeRegistered,
    "resistor": ResistorRegistered,
    "cell": CellRegistered,
    "bench": BenchRegistered,
}
CERTIFIED: dict[str, type[Certified]] = {
    "thermometer": ThermometerCertified,
    "resistor": ResistorCertified,
    "cell": CellCertified,
}
