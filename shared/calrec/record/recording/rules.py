"""Whether an event may follow the record so far. Lab.submit asks too, to refuse before sending."""

from collections.abc import Iterable
from functools import singledispatch

from calrec.base.errors import CalrecError, unknown
from calrec.base.shell import quote
from calrec.compute.correlations import impossible_sources
from calrec.compute.points import pressure_mk_per_kpa
from calrec.domain.equipment import Thermometer
from calrec.record.events.batches import BatchListed
from calrec.record.events.custody import LabRestored
from calrec.record.events.decisions import (
    CertificateIssued,
    CertificateWithdrawn,
    MethodAdopted,
    MethodRegistered,
)
from calrec.record.events.drafts import Draft
from calrec.record.events.envelope import Event
from calrec.record.events.equipment import (
    REGISTERED,
    BenchRegistered,
    BridgeCharacterised,
    BridgeChecked,
    CellRegistered,
    CertificateFileAttached,
    Certified,
    CorrelationStated,
    EquipmentEvent,
    LabRegistered,
    Measurement,
    ResistorCertified,
    ResistorCharacterised,
    ResistorRegistered,
    ThermometerCertified,
    ThermometerRegistered,
)
from calrec.record.events.measurement import (
    AnnealCorrected,
    AnnealEvent,
    CalibrationCorrected,
    CalibrationEvent,
    CalibrationOpened,
    FileImported,
    Job,
    RunCorrected,
    RunOpened,
    RunRestored,
    RunSetup,
    RunVoided,
)
from calrec.record.events.names import BULKY, READINGS
from calrec.record.events.payload import Payload
from calrec.record.ledger.anneals import anneals_of
from calrec.record.ledger.certificates import last_issued
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.planning import outside_scale

_CLASSES = "IEC 60751 classes apply to industrial sensors such as a Pt100"


@singledispatch
def admit(payload: Payload, ledger: Ledger) -> bool:
    """False if the event would change nothing. Raises if it must be refused."""
    return True


def _check_repeat(payload: Payload, ledger: Ledger) -> None:
    """An id that comes again with other content is always refused. This says what to do instead."""
    if isinstance(payload, CalibrationOpened):
        earlier = dict(
            ledger.get("calibration", payload.calibration, CalibrationOpened).payload.job
        )
        if differing := [key for key, value in payload.job if earlier[key] != value]:
            raise CalrecError(
                f"{payload.calibration!r} is already open with another {', '.join(differing)}. "
                "Choose a new id, or use `calrec correct calibration`."
            )


def dry_run(ledger: Ledger, drafts: Iterable[Draft]) -> list[Draft]:
    """Judge drafts as the recorder would, and leave the ledger as it was. Gives the new ones."""
    position = ledger.position
    new: list[Draft] = []
    supposed: list[Event] = []
    try:
        for draft in drafts:
            payload = draft.payload
            if draft.id in ledger.positions:
                _check_repeat(payload, ledger)
                continue
            if not admit(payload, ledger):
                continue
            new.append(draft)
            if payload.TYPE != READINGS:
                ledger.position += 1
                data = "" if payload.TYPE in BULKY else payload.to_json()
                head = (ledger.position, draft.id, payload.TYPE, payload.VERSION, payload.subject)
                ledger.add(event := Event(*head, 0, 0, "", data))
                supposed.append(event)
        admit_together([draft.payload for draft in new], ledger)
        return new
    finally:
        ledger.retract(supposed, position)


def _require(ledger: Ledger, kind: str, name: str | None) -> None:
    if name is not None:
        ledger.get(kind, name, REGISTERED[kind])


@admit.register
def _(payload: EquipmentEvent, ledger: Ledger) -> bool:
    current = {
        fact.payload.slot: fact.payload for fact in ledger.current(payload.subject, EquipmentEvent)
    }
    if payload.slot in current and payload.same_content_as(current[payload.slot]):
        return False
    if isinstance(payload, LabRegistered) and any(
        f"file:{sha256}:0" not in ledger.positions for sha256 in payload.lab.files
    ):
        raise CalrecError("The lab's logo and fonts were not sent with its details.")
    if isinstance(payload, ThermometerRegistered):
        _check_keeps_tolerance_classes(payload.item, ledger)
    if isinstance(payload, BenchRegistered):
        _require(ledger, "bridge", payload.item.bridge)
        _require(ledger, "resistor", payload.item.resistor)
    if isinstance(payload, Certified | Measurement):
        _require(ledger, payload.kind, payload.standard)
    if isinstance(payload, CertificateFileAttached):
        _check_attachment(payload, ledger)
    if isinstance(payload, BridgeCharacterised):
        payload.linearity()
    if isinstance(payload, BridgeChecked):
        if payload.resistor == payload.second:
            raise CalrecError("A check needs two different standard resistors.")
        _require(ledger, "resistor", payload.resistor)
        _require(ledger, "resistor", payload.second)
    if isinstance(payload, ResistorCharacterised):
        curve = payload.curve(sum(payload.temp_c) / max(len(payload.temp_c), 1))
        if max(abs(curve.alpha_ppm_per_k), curve.rms_ppm) > 100:
            raise CalrecError(
                f"These values change by {curve.alpha_ppm_per_k:.0f} ppm/K and scatter by "
                f"{curve.rms_ppm:.0f} ppm, which no standard resistor does. Check the columns."
            )
    if isinstance(payload, ThermometerCertified):
        outside_scale(payload)
    if isinstance(payload, ResistorCertified):
        nominal_ohm = ledger.get(
            "resistor", payload.standard, ResistorRegistered
        ).payload.item.nominal_ohm
        if abs(payload.certificate.value_ohm / nominal_ohm - 1) > 0.02:
            raise CalrecError(
                f"Certificate {payload.certificate.number!r} gives {payload.certificate.value_ohm} Ω, "
                f"more than 2 % from the {nominal_ohm:g} Ω of resistor {payload.standard!r}."
            )
    return True


def _check_attachment(attached: CertificateFileAttached, ledger: Ledger) -> None:
    _require(ledger, attached.kind, attached.standard)
    numbers = [f.payload.certificate.number for f in ledger.current(attached.subject, Certified)]
    if attached.number not in numbers:
        raise unknown(f"certificate of {attached.standard},", attached.number, numbers)
    if f"file:{attached.file.sha256}:0" not in ledger.positions:
        raise CalrecError(f"The file {attached.file.name!r} was not sent with its certificate.")


def admit_together(payloads: list[Payload], ledger: Ledger) -> None:
    """What can only be judged once a whole message is in the ledger."""
    if any(isinstance(payload, CorrelationStated) for payload in payloads):
        stated = ledger.current(CorrelationStated.SUBJECT, CorrelationStated)
        cells = [
            ledger.get("cell", name, CellRegistered).payload.item for name in ledger.names("cell")
        ]
        if sources := impossible_sources([fact.payload.correlation for fact in stated], cells):
            raise CalrecError(
                f"The correlations stated for {sources[0]!r} are impossible: they contradict each "
                "other, or their matrix is not positive semi-definite."
            )


@admit.register
def _(payload: CalibrationEvent, ledger: Ledger) -> bool:
    job = payload.job
    _require(ledger, "thermometer", job.thermometer)
    if isinstance(payload, CalibrationCorrected):
        before = ledger.get("calibration", payload.calibration, CalibrationEvent).payload.job
        # An older record may break the rule, and its other fields must stay correctable.
        if (before.thermometer, before.tolerance_class) != (job.thermometer, job.tolerance_class):
            _check_tolerance_class(job, ledger)
        return before != job
    _check_tolerance_class(job, ledger)
    return True


def _check_tolerance_class(job: Job, ledger: Ledger) -> None:
    thermometer = ledger.get("thermometer", job.thermometer, ThermometerRegistered).payload.item
    if job.tolerance_class and not _has_tolerance_classes(thermometer):
        raise CalrecError(
            f"{_CLASSES}, not to {thermometer.id!r} of {thermometer.nominal_ohm:g} Ω."
        )


def _check_keeps_tolerance_classes(new: Thermometer, ledger: Ledger) -> None:
    subject = f"thermometer/{new.id}"
    old = ledger.latest(subject, ThermometerRegistered)
    if old and _has_tolerance_classes(old.payload.item) and not _has_tolerance_classes(new):
        for name in sorted(ledger.users(subject)):
            job = ledger.get("calibration", name, CalibrationEvent).payload.job
            if job.thermometer == new.id and job.tolerance_class:
                raise CalrecError(
                    f"{_CLASSES}, and {name!r} judges {new.id!r} by one. First: calrec correct "
                    f"calibration {quote(name)} --set tolerance_class=none"
                )


def _has_tolerance_classes(thermometer: Thermometer) -> bool:
    return thermometer.nominal_ohm % 10 == 0


@admit.register
def _(payload: RunSetup, ledger: Ledger) -> bool:
    job = ledger.get("calibration", payload.calibration, CalibrationEvent).payload.job
    _require(ledger, "bench", payload.bench)
    _require(ledger, "cell", payload.cell)
    _require(ledger, "bridge", payload.bridge)
    _require(ledger, "resistor", payload.resistor)
    _require(ledger, "thermometer", payload.reference)
    if payload.reference == job.thermometer:
        raise CalrecError(f"Thermometer {payload.reference!r} cannot be its own reference.")
    if payload.pressure.kpa is not None:
        _check_open_cell(payload, ledger)
    if isinstance(payload, RunCorrected):
        before = ledger.get("run", payload.run, RunSetup).payload
        return any(
            getattr(before, name) != getattr(payload, name) for name in RunSetup.model_fields
        )
    return True


def _check_open_cell(setup: RunSetup, ledger: Ledger) -> None:
    cell = ledger.get("cell", setup.cell, CellRegistered).payload.item
    if setup.reference or pressure_mk_per_kpa(cell) is None:
        what = "a comparison" if setup.reference else f"{cell.id!r}, whose point is {cell.point}"
        raise CalrecError(
            f"A pressure corrects an open cell of Ga, In, Sn, Zn, Al or Ag, and not {what}. Leave "
            "it out. `calrec correct run` gives one run a pressure, or with --no-pressure removes it."
        )


@admit.register
def _(payload: AnnealEvent, ledger: Ledger) -> bool:
    ledger.get("calibration", payload.calibration, CalibrationEvent)
    numbers = {fact.payload.number for fact in ledger.facts(payload.subject, AnnealEvent)}
    if isinstance(payload, AnnealCorrected) and payload.number not in numbers:
        raise CalrecError(f"{payload.calibration!r} has no anneal {payload.number}.")
    others, new = anneals_of(ledger, payload.calibration), payload.anneal
    old = others.pop(payload.number, None)
    for number, other in others.items():
        if new and new.started_at < other.ended_at and other.started_at < new.ended_at:
            raise CalrecError(
                f"This anneal overlaps anneal {number}, at {other}. If that one is wrong: calrec "
                f"correct anneal {quote(payload.calibration)} {number}"
            )
    return new != old


@admit.register
def _(payload: FileImported, ledger: Ledger) -> bool:
    ledger.get("run", payload.run, RunOpened)
    if f"file:{payload.sha256}:0" not in ledger.positions:
        raise CalrecError(f"The imported file {payload.name!r} was not sent with its readings.")
    return True


@admit.register
def _(payload: RunVoided, ledger: Ledger) -> bool:
    ledger.get("run", payload.run, RunOpened)
    if any(first > last for first, last in payload.readings):
        raise CalrecError("A span of readings must go from the lower index to the higher.")
    return all(void.readings != payload.readings for void in ledger.voids(payload.run))


@admit.register
def _(payload: RunRestored, ledger: Ledger) -> bool:
    ledger.get("run", payload.run, RunOpened)
    return bool(ledger.voids(payload.run))


@admit.register
def _(payload: MethodAdopted, ledger: Ledger) -> bool:
    ledger.get("method", payload.name, MethodRegistered)
    adopted = ledger.latest(payload.subject, MethodAdopted)
    return adopted is None or adopted.payload.name != payload.name


@admit.register
def _(payload: CertificateWithdrawn, ledger: Ledger) -> bool:
    ledger.get("certificate", payload.number, CertificateIssued)
    return ledger.latest(payload.subject, CertificateWithdrawn) is None


@admit.register
def _(payload: LabRestored, ledger: Ledger) -> bool:
    last = last_issued(ledger)
    if last and payload.last_sequence is not None and payload.last_sequence < last.sequence:
        raise CalrecError(f"This record already holds a later certificate, {last.number}.")
    return True


@admit.register
def _(payload: BatchListed, ledger: Ledger) -> bool:
    _require(ledger, "thermometer", payload.reference)
    for member in payload.members:
        ledger.get("calibration", member.calibration, CalibrationEvent)
    before = ledger.latest(payload.subject, BatchListed)
    return before is None or before.payload != payload
