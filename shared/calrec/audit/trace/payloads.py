"""As much of the stored payloads as a trace reads.

The events' own models need pydantic and numpy, which take longer to import than a trace to run.
"""

import datetime as dt
from typing import TypeVar

import msgspec
from msgspec import UNSET, UnsetType

from calrec.base.answers import Answer, JsonObject
from calrec.record.events.envelope import Event

T = TypeVar("T")


def read(event: Event, part: type[T]) -> T:
    return msgspec.json.decode(event.data, type=part)


class StoredLinks(Answer):
    """Only a derived event has any."""

    inputs: tuple[str, ...] = ()
    method: str | None = None


class StoredDecision(Answer):
    by: str
    reason: str


class StoredItem(Answer):
    id: str


class StoredRegistration(Answer):
    item: StoredItem


class StoredCertificate(Answer):
    """What all certificates of standards have in common."""

    number: str
    issued_by: str
    date: dt.date
    valid_until: dt.date | UnsetType = UNSET


class StoredCertification(Answer):
    certificate: StoredCertificate


class StoredFile(Answer):
    name: str
    sha256: str


class StoredAttachment(Answer):
    number: str
    file: StoredFile


class StoredIssue(Answer):
    number: str


class StoredMethod(Answer):
    name: str


class StoredSetup(Answer):
    bench: str
    reference: str | None = None


class StoredOpening(Answer):
    started_at: dt.datetime


class StoredAnneal(Answer):
    started_at: dt.datetime
    temperature_c: float
    duration_h: float


class AnnealPayload(Answer):
    number: int
    anneal: StoredAnneal | None = None


class StoredImport(Answer):
    name: str
    sha256: str
    lines: tuple[int, int]
    count: int
    options: JsonObject  # with which it was read


class StoredStep(Answer):
    """The fields of compute.run_results.Step."""

    current_ma: float
    first: int
    last: int
    plateau_first: int | None
    plateau_last: int | None
    spikes: tuple[int, ...]
    used: int
    time: dt.datetime | None
    resistance_ohm: float | None
    u_ohm: float | None
    dof: float | None
    scatter_ohm: float | None
    drift_mk_per_h: float | None
    reason: str | None
    u_resolution_ohm: float | UnsetType = UNSET
    u_levels_ohm: float | UnsetType = UNSET
    temperature_c: float | UnsetType = UNSET
    u_temperature_k: float | UnsetType = UNSET
    ramp_mk_per_min: float | UnsetType = UNSET


class _Signals(Answer):
    reference: str | None = None


class StoredPlateaus(Answer):
    readings: int
    readings_sha256: str
    steps: list[StoredStep]
    resistor_ohm: float | None
    temperature_c: float | None
    signals: _Signals | None = None
    alternatives: "tuple[StoredPlateaus, ...]" = ()


class StoredZeroPower(Answer):
    resistance_ohm: float | None
    current_ma: float | None
    algorithm: str | None
    alternatives: "list[StoredZeroPower] | UnsetType" = UNSET


class StoredRun(Answer):
    """The fields of compute.calibration_result.RunResult."""

    run: str
    cell: str
    point: str
    role: str
    reason: str | None
    t90_c: float | None
    resistance_ohm: float | None
    current_ma: float | None
    head_correction_mk: float | None
    offset_correction_mk: float | None
    reduction_mk: float | None
    self_heating_mk: float | None
    resistor_correction_mk: float | UnsetType = UNSET
    alternative: int | UnsetType = UNSET
    ohms_from: str | UnsetType = UNSET
    pressure_kpa: float | UnsetType = UNSET
    pressure_correction_mk: float | UnsetType = UNSET


class _Visit(Answer):
    run: str


class _Point(Answer):
    visits: tuple[_Visit, ...] = ()
    point: str
    run: str


class _Sensitivities(Answer):
    runs: list[str]
    sensitivities: dict[str, list[float]]  # of each number, to each of those runs


class StoredCalibration(Answer):
    runs: list[StoredRun]
    points: list[_Point]
    budget: _Sensitivities


class PlateauPayload(Answer):
    result: StoredPlateaus


class ZeroPowerPayload(Answer):
    result: StoredZeroPower


class CalibrationPayload(Answer):
    method: str
    software: str
    result: StoredCalibration
