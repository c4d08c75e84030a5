"""What a trace says. Each link in it is stamped with the event that it comes from."""

import datetime as dt
from typing import Literal

from msgspec import UnsetType

from calrec.audit.trace import payloads
from calrec.base.answers import Answer, Composite, Inline, JsonObject
from calrec.views.certificates import CertificateRow

GapKind = Literal["missing", "expired", "superseded"]


class TraceGap(Answer):
    kind: GapKind
    message: str


class EventStamp(Answer):
    event: str
    position: int
    recorded_at: str
    recorded_by: str


class TracedCertificate(Composite):
    row: Inline[CertificateRow]
    stamp: Inline[EventStamp]


class TracedResult(Composite):
    stamp: Inline[EventStamp]
    software: str


class TracedMethod(Composite):
    stamp: Inline[EventStamp]
    name: str


class TracedCorrection(Composite):
    stamp: Inline[EventStamp]
    type: str
    decision: Inline[payloads.StoredDecision]


class TracedAnneal(Composite):
    stamp: Inline[EventStamp]  # of its latest version
    number: int
    anneal: Inline[payloads.StoredAnneal]


class TracedZeroPower(Composite):
    stamp: Inline[EventStamp]
    value: Inline[payloads.StoredZeroPower]


class TracedPlateau(Composite):
    stamp: Inline[EventStamp]
    steps: list[payloads.StoredStep]
    resistor_ohm: float | None


class TracedReadings(Answer):
    count: int
    sha256: str


class TracedFile(Composite):
    stamp: Inline[EventStamp]
    file: Inline[payloads.StoredImport]


class TracedRun(Composite):
    result: Inline[payloads.StoredRun]
    started_at: dt.datetime
    bench: str
    bridge: str
    resistor: str | None
    reference: str | None
    opened: EventStamp
    zero_power: TracedZeroPower
    plateau: TracedPlateau
    readings: TracedReadings
    files: list[TracedFile]
    corrections: list[TracedCorrection]
    sensitivity_per_ohm: float | UnsetType  # of the one number that is traced


class TracedStandard(Composite):
    kind: str
    id: str
    certificate: Inline[payloads.StoredCertificate]
    certified_values: Inline[JsonObject]  # with the keys of the equipment file, which go by kind
    stamp: Inline[EventStamp]
    file: payloads.StoredFile | None  # the document, if one is attached


class Trace(Answer):
    certificate: TracedCertificate
    value: str | None  # the one number that is traced
    result: TracedResult
    method: TracedMethod
    opened: EventStamp
    corrections: list[TracedCorrection]
    runs: list[TracedRun]
    standards: list[TracedStandard]
    references: list["Trace"]  # of reference thermometers that were calibrated here
    gaps: list[TraceGap]
    notes: list[str]  # what would be a gap under the recommended method
    anneals: list[TracedAnneal]


class CertificateGaps(Composite):
    row: Inline[CertificateRow]
    gaps: list[TraceGap]
    notes: list[str]
