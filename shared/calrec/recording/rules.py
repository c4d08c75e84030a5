"""Whether an event may follow the record so far. The CLI asks too, to refuse before sending."""

import contextlib
from collections.abc import Iterable, Iterator
from functools import singledispatch

from calrec.compute.correlations import impossible_sources
from calrec.errors import CalrecError
from calrec.events.base import Payload
from calrec.events.decisions import (
    CertificateIssued,
    CertificateWithdrawn,
    MethodAdopted,
    MethodRegistered,
)
from calrec.events.drafts import Draft
from calrec.events.envelope import BULKY, READINGS, Event
from calrec.events.equipment import (
    REGISTERED,
    BenchRegistered,
    BridgeCharacterised,
    BridgeChecked,
    CellRegistered,
    Certified,
    CorrelationStated,
    EquipmentEvent,
    LabRegistered,
    Measurement,
    ResistorCertified,
    ResistorCharacterised,
    ResistorRegistered,
    ThermometerCertified,
)
from calrec.events.measurement import (
    CalibrationCorrected,
    CalibrationEvent,
    FileImported,
    RunCorrected,
    RunEvent,
    RunOpened,
    RunRestored,
    RunSetup,
    RunVoided,
)
from calrec.identity import DUTIES, Identity
from calrec.ledger.ledger import Ledger
from calrec.ledger.plan import outside_scale


def permit(sender: Identity, says: Payload) -> None:
    if says.DUTY not in DUTIES.get(sender.role, ()):
        raise CalrecError(f"The role {sender.role!r} may not record {says.TYPE}.")
    if sender.role == "bench" and isinstance(says, RunEvent):
        if says.run.rpartition("/")[0] != sender.name:
            raise CalrecError(
                f"Bench {sender.name!r} may only write to its own runs, whose ids are "
                f"'{sender.name}/' and a name without a slash."
            )
        if isinstance(says, RunOpened) and says.bench != sender.name:
            raise CalrecError(f"Bench {sender.name!r} may not open a run on {says.bench!r}.")


@singledispatch
def admit(says: Payload, ledger: Ledger) -> bool:
    """False if the event would change nothing. Raises if it must be refused."""
    return True


@contextlib.contextmanager
def supposing(ledger: Ledger, drafts: Iterable[Draft]) -> Iterator[list[Draft]]:
    """Within the block, the ledger holds the drafts too. Gives those that are new."""
    position = ledger.position
    new: list[Draft] = []
    supposed: list[Event] = []
    try:
        for draft in drafts:
            says = draft.payload
            if draft.id in ledger.positions or not admit(says, ledger):
                continue
            new.append(draft)
            if says.TYPE != READINGS:
                ledger.position += 1
                data = "" if says.TYPE in BULKY else says.to_json()
                head = (ledger.position, draft.id, says.TYPE, says.VERSION, says.subject)
                ledger.add(event := Event(*head, 0, 0, "", data))
                supposed.append(event)
        admit_together([draft.payload for draft in new], ledger)
        yield new
    finally:
        ledger.retract(supposed, position)


def _require(ledger: Ledger, kind: str, name: str | None) -> None:
    if name is not None:
        ledger.get(kind, name, REGISTERED[kind])


@admit.register
def _(says: EquipmentEvent, ledger: Ledger) -> bool:
    current = {fact.says.slot: fact.says for fact in ledger.current(says.subject, EquipmentEvent)}
    if says.slot in current and says.says_the_same_as(current[says.slot]):
        return False
    if isinstance(says, LabRegistered) and any(
        f"file:{sha256}:0" not in ledger.positions for sha256 in says.lab.files
    ):
        raise CalrecError("The lab's logo and fonts were not sent with its details.")
    if isinstance(says, BenchRegistered):
        _require(ledger, "bridge", says.item.bridge)
        _require(ledger, "resistor", says.item.resistor)
    if isinstance(says, Certified | Measurement):
        _require(ledger, says.kind, says.standard)
    if isinstance(says, BridgeCharacterised):
        says.linearity()
    if isinstance(says, BridgeChecked):
        _require(ledger, "resistor", says.resistor)
        _require(ledger, "resistor", says.second)
    if isinstance(says, ResistorCharacterised):
        curve = says.curve(sum(says.temp_c) / max(len(says.temp_c), 1))
        if max(abs(curve.alpha_ppm_per_k), curve.rms_ppm) > 100:
            raise CalrecError(
                f"These values change by {curve.alpha_ppm_per_k:.0f} ppm/K and scatter by "
                f"{curve.rms_ppm:.0f} ppm, which no standard resistor does. Check the columns."
            )
    if isinstance(says, ThermometerCertified):
        outside_scale(says)
    if isinstance(says, ResistorCertified):
        nominal_ohm = ledger.get(
            "resistor", says.standard, ResistorRegistered
        ).says.item.nominal_ohm
        if abs(says.certificate.value_ohm / nominal_ohm - 1) > 0.02:
            raise CalrecError(
                f"Certificate {says.certificate.number!r} gives {says.certificate.value_ohm} Ω, "
                f"more than 2 % from the {nominal_ohm:g} Ω of resistor {says.standard!r}."
            )
    return True


def admit_together(said: list[Payload], ledger: Ledger) -> None:
    """What can only be judged once a whole message is in the ledger."""
    if any(isinstance(says, CorrelationStated) for says in said):
        stated = ledger.current(CorrelationStated.SUBJECT, CorrelationStated)
        cells = [
            ledger.get("cell", name, CellRegistered).says.item for name in ledger.names("cell")
        ]
        if sources := impossible_sources([fact.says.correlation for fact in stated], cells):
            raise CalrecError(
                f"The correlations stated for {sources[0]!r} are impossible: they contradict each "
                "other, or their matrix is not positive semi-definite."
            )


@admit.register
def _(says: CalibrationEvent, ledger: Ledger) -> bool:
    _require(ledger, "thermometer", says.job.thermometer)
    if isinstance(says, CalibrationCorrected):
        return ledger.get("calibration", says.calibration, CalibrationEvent).says.job != says.job
    return True


@admit.register
def _(says: RunSetup, ledger: Ledger) -> bool:
    job = ledger.get("calibration", says.calibration, CalibrationEvent).says.job
    _require(ledger, "bench", says.bench)
    _require(ledger, "cell", says.cell)
    _require(ledger, "bridge", says.bridge)
    _require(ledger, "resistor", says.resistor)
    _require(ledger, "thermometer", says.reference)
    if says.reference == job.thermometer:
        raise CalrecError(f"Thermometer {says.reference!r} cannot be its own reference.")
    if isinstance(says, RunCorrected):
        before = ledger.get("run", says.run, RunSetup).says
        return any(getattr(before, name) != getattr(says, name) for name in RunSetup.model_fields)
    return True


@admit.register
def _(says: FileImported, ledger: Ledger) -> bool:
    ledger.get("run", says.run, RunOpened)
    if f"file:{says.sha256}:0" not in ledger.positions:
        raise CalrecError(f"The imported file {says.name!r} was not sent with its readings.")
    return True


@admit.register
def _(says: RunVoided, ledger: Ledger) -> bool:
    ledger.get("run", says.run, RunOpened)
    if any(first > last for first, last in says.readings):
        raise CalrecError("A span of readings must go from the lower index to the higher.")
    return all(void.readings != says.readings for void in ledger.voids(says.run))


@admit.register
def _(says: RunRestored, ledger: Ledger) -> bool:
    ledger.get("run", says.run, RunOpened)
    return bool(ledger.voids(says.run))


@admit.register
def _(says: MethodAdopted, ledger: Ledger) -> bool:
    ledger.get("method", says.name, MethodRegistered)
    adopted = ledger.latest(says.subject, MethodAdopted)
    return adopted is None or adopted.says.name != says.name


@admit.register
def _(says: CertificateWithdrawn, ledger: Ledger) -> bool:
    ledger.get("certificate", says.number, CertificateIssued)
    return ledger.latest(says.subject, CertificateWithdrawn) is None
