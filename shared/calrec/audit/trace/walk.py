"""Following the links of one certificate, and noting the gaps in them."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence

from msgspec import UNSET

from calrec.audit.trace import answers, payloads
from calrec.audit.trace.answers import CertificateGaps, EventStamp, GapKind, Trace, TraceGap
from calrec.audit.trace.payloads import read
from calrec.base.errors import CalrecError, suggestion
from calrec.lab.lab import Lab, Progress
from calrec.lab.period import Period
from calrec.queries.lookup import find_certificate
from calrec.record.events.envelope import Event, iso_time
from calrec.record.store.interface import Record, fetch
from calrec.views.certificates import CertificateRow

Find = Callable[[Lab, str], CertificateRow]
_CORRECTIONS = (
    "run.voided",
    "run.restored",
    "run.corrected",
    "calibration.corrected",
    "anneal.corrected",
)


def evidence(record: Record, ids: Iterable[str]) -> dict[str, Event]:
    """These events and all that they name as inputs, however indirectly."""
    events: dict[str, Event] = {}
    wanted = list(ids)
    while wanted:
        found = fetch(record, wanted)
        events |= found
        named = (id for event in found.values() for id in _links(event))
        wanted = [id for id in dict.fromkeys(named) if id not in events]
    return events


def attachment(history: Sequence[Event], certified: Event) -> Event | None:
    """The latest of these events that attaches a file to a standard's certificate."""
    wanted = "certificate_file.attached", certified.subject
    for event in (each for each in reversed(history) if (each.type, each.subject) == wanted):
        if read(event, payloads.StoredAttachment).number == _certificate(certified).number:
            return event
    return None


def _links(event: Event) -> list[str]:
    links = read(event, payloads.StoredLinks)
    return [*links.inputs, f"method:{links.method}"] if links.method else []


def _stamp(event: Event) -> EventStamp:
    return EventStamp(
        event=event.id,
        position=event.position,
        recorded_at=iso_time(event.recorded_us),
        recorded_by=event.actor,
    )


def _item(registered: Event) -> payloads.StoredItem:
    return read(registered, payloads.StoredRegistration).item


def _certificate(certified: Event) -> payloads.StoredCertificate:
    return read(certified, payloads.StoredCertification).certificate


def trace(lab: Lab, number: str, value: str | None = None, find: Find = find_certificate) -> Trace:
    """`value` narrows it to the runs that one number depends on."""
    return _Walk(lab, find(lab, number), find).trace(value)


def trace_period(
    lab: Lab, period: Period, progress: Progress | None = None
) -> list[CertificateGaps]:
    """The gaps of each certificate in force that was issued in the period."""
    rows = lab.rows(CertificateRow, status=["valid", "affected"])
    rows = sorted((row for row in rows if period.holds(row.issued_at)), key=lambda r: r.sequence)
    traced = []
    for row in rows:
        found = _Walk(lab, row, find_certificate).trace(None)
        traced.append(CertificateGaps(row=row, gaps=found.gaps, notes=found.notes))
        if progress:
            progress(len(traced), len(rows))
    return traced


class _Walk:
    def __init__(self, lab: Lab, certificate: CertificateRow, find: Find) -> None:
        self.lab, self.certificate, self.find = lab, certificate, find
        self.events = evidence(lab.record, [certificate.result])
        self.computed = self.events[certificate.result]
        self.calibration = read(self.computed, payloads.CalibrationPayload)
        self.registered_method = self.events[f"method:{self.calibration.method}"]
        self.method = read(self.registered_method, payloads.StoredMethod)
        self.gaps: dict[str, TraceGap] = {}
        self.notes: list[str] = []
        self.standards: dict[str, answers.TracedStandard] = {}
        self.references: dict[str, Trace] = {}
        self.inputs: dict[str, list[Event]] = {}
        equipment = {e.subject for e in self.events.values() if e.type.endswith(".certified")}
        about = [f"certificate/{certificate.number}", *equipment]
        self.history = lab.record.about(about, lab.as_of)  # with what was said of them later

    def _gap(self, kind: GapKind, message: str) -> None:
        self.gaps[message] = TraceGap(kind=kind, message=message)

    def _inputs(self, event: Event, type: str | tuple[str, ...]) -> list[Event]:
        if event.id not in self.inputs:
            linked = (self.events[id] for id in read(event, payloads.StoredLinks).inputs)
            self.inputs[event.id] = sorted(linked, key=lambda each: each.position)
        return [each for each in self.inputs[event.id] if each.type.endswith(type)]

    def trace(self, value: str | None) -> Trace:
        certificate, result = self.certificate, self.calibration.result
        if certificate.status != "valid":
            self._gap(
                "superseded", f"{certificate.number} is {certificate.status}. {certificate.note}"
            )
        traced, shares = _sensitivities(result, value) if value else (None, None)
        zero_powers = {e.subject: e for e in self._inputs(self.computed, "zero_power.computed")}
        runs = [
            self._run(part, zero_powers[f"run/{part.run}"], shares or {})
            for part in result.runs
            if f"run/{part.run}" in zero_powers and (shares is None or part.run in shares)
        ]
        issued = next(event for event in self.history if event.type == "certificate.issued")
        return Trace(
            certificate=answers.TracedCertificate(row=certificate, stamp=_stamp(issued)),
            value=traced,
            result=answers.TracedResult(
                stamp=_stamp(self.computed), software=self.calibration.software
            ),
            method=answers.TracedMethod(
                stamp=_stamp(self.registered_method), name=self.method.name
            ),
            opened=_stamp(self.events[f"calibration:{certificate.calibration}"]),
            corrections=self._corrections(self.computed),
            runs=runs,
            standards=list(self.standards.values()),
            references=list(self.references.values()),
            gaps=list(self.gaps.values()),
            notes=list(dict.fromkeys(self.notes)),
            anneals=self._anneals(),
        )

    def _anneals(self) -> list[answers.TracedAnneal]:
        latest = {
            said.number: (event, said.anneal)
            for event in self._inputs(self.computed, ("anneal.recorded", "anneal.corrected"))
            if event.subject == self.computed.subject
            for said in [read(event, payloads.AnnealPayload)]
        }
        return [
            answers.TracedAnneal(stamp=_stamp(event), number=number, anneal=anneal)
            for number, (event, anneal) in latest.items()
            if anneal
        ]

    def _corrections(self, event: Event) -> list[answers.TracedCorrection]:
        return [
            answers.TracedCorrection(
                stamp=_stamp(each), type=each.type, decision=read(each, payloads.StoredDecision)
            )
            for each in self._inputs(event, _CORRECTIONS)
            # A reference's water check brings in the events of its own calibration.
            if each.subject == event.subject or not each.subject.startswith("calibration/")
        ]

    def _run(
        self, part: payloads.StoredRun, zero_power: Event, sensitivities: dict[str, float]
    ) -> answers.TracedRun:
        [plateau] = self._inputs(zero_power, "plateau.stabilized")
        [opened] = self._inputs(plateau, "run.opened")
        *_, set_up = self._inputs(plateau, ("run.opened", "run.corrected"))
        setup = read(set_up, payloads.StoredSetup)
        plateaus = read(plateau, payloads.PlateauPayload).result
        value = read(zero_power, payloads.ZeroPowerPayload).result
        if part.alternative is not UNSET and value.alternatives:
            plateaus, value = (
                plateaus.alternatives[part.alternative],
                value.alternatives[part.alternative],
            )
        registered = self._inputs(plateau, ".registered") + self._inputs(zero_power, ".registered")
        items = {event.type.partition(".")[0]: _item(event) for event in registered}
        started_at = read(opened, payloads.StoredOpening).started_at
        if part.ohms_from == "readout":
            items.pop("resistor", None)
        if part.role == "counted":
            self._electrical(part, plateau, plateaus, items, setup, started_at.date())
            compared = plateaus.temperature_c is not None
            self._standards(plateau, items, setup, started_at.date(), compared)
        return answers.TracedRun(
            result=part,
            started_at=started_at,
            bench=setup.bench,
            bridge=items["bridge"].id,
            resistor=items["resistor"].id if "resistor" in items else None,
            reference=setup.reference,
            opened=_stamp(opened),
            zero_power=answers.TracedZeroPower(stamp=_stamp(zero_power), value=value),
            plateau=answers.TracedPlateau(
                stamp=_stamp(plateau), steps=plateaus.steps, resistor_ohm=plateaus.resistor_ohm
            ),
            readings=answers.TracedReadings(
                count=plateaus.readings, sha256=plateaus.readings_sha256
            ),
            files=[
                answers.TracedFile(stamp=_stamp(each), file=read(each, payloads.StoredImport))
                for each in self._inputs(plateau, "file.imported")
            ],
            corrections=self._corrections(plateau),
            sensitivity_per_ohm=sensitivities.get(part.run, UNSET),
        )

    def _electrical(
        self,
        part: payloads.StoredRun,
        plateau: Event,
        plateaus: payloads.StoredPlateaus,
        items: dict[str, payloads.StoredItem],
        setup: payloads.StoredSetup,
        day: dt.date,
    ) -> None:
        """The standards that give a run's readings their unit."""
        bridge, resistor = items["bridge"].id, items.get("resistor")
        uncertified = f"Readout {bridge} gave ohms, and had no certificate on {day}."
        if certified := self._inputs(plateau, "bridge.certified"):
            self._standard("bridge", bridge, certified, day)
        elif part.ohms_from in ("readout", "both") or resistor is None:
            self._gap("missing", uncertified)
        elif part.ohms_from is UNSET:  # The method is of a release that took no notice of it.
            reference_form = plateaus.signals.reference if plateaus.signals else None
            if plateaus.resistor_ohm is None:
                self.notes.append(
                    f"{uncertified} Resistor {resistor.id} is listed because bench {setup.bench} "
                    "has it, but the thermometer's readings did not use it."
                )
            elif reference_form == "ohm":
                self.notes.append(uncertified)
        if resistor:
            certified = self._inputs(plateau, "resistor.certified")
            self._standard("resistor", resistor.id, certified, day)

    def _standards(
        self,
        plateau: Event,
        items: dict[str, payloads.StoredItem],
        setup: payloads.StoredSetup,
        day: dt.date,
        compared: bool,
    ) -> None:
        cell = items["cell"]
        if not compared:
            certified = self._inputs(self.computed, "cell.certified")
            self._standard("cell", cell.id, certified, day)
        elif setup.reference:
            self._reference(plateau, setup.reference, day)
        else:
            self._gap("missing", f"Temperatures in {cell.id} name no reference thermometer.")

    def _standard(self, kind: str, name: str, events: list[Event], day: dt.date) -> None:
        """All of a standard's certificates that were used, and how the one valid on `day` stands."""
        own = [event for event in events if event.subject == f"{kind}/{name}"]
        valid = [event for event in own if _certificate(event).date <= day]
        if not valid:
            self._gap("missing", f"{kind.capitalize()} {name} had no certificate on {day}.")
            return
        latest = max(valid, key=lambda event: _certificate(event).date)
        for event in own if kind == "resistor" else [latest]:
            self.standards[event.id] = answers.TracedStandard(
                kind=kind,
                id=name,
                certificate=_certificate(event),
                certified_values=event.fields["certificate"],
                stamp=_stamp(event),
                file=self._file(event),
            )
        given = _certificate(latest)
        label = f"Certificate {given.number} of {kind} {name}"
        self._check_expiry(latest.subject)
        for later in self.history:
            same_kind = (later.subject, later.type) == (latest.subject, latest.type)
            if same_kind and later.position > latest.position and later.id not in self.events:
                new = _certificate(later)
                if new.number == given.number:
                    reason = read(later, payloads.StoredDecision).reason
                    self._gap("superseded", f"{label} was corrected: {reason}")
                elif given.date <= new.date <= day:
                    self._gap("superseded", f"{label} gave way to {new.number} of {new.date}.")

    def _file(self, certified: Event) -> payloads.StoredFile | None:
        attached = attachment(self.history, certified)
        return read(attached, payloads.StoredAttachment).file if attached else None

    def _check_expiry(self, standard: str) -> None:
        for each in self.certificate.expired:
            if each.standard == standard:
                self._gap("expired", each.message)

    def _reference(self, plateau: Event, name: str, day: dt.date) -> None:
        if not (ours := self._inputs(plateau, "certificate.issued")):
            self._standard("thermometer", name, self._inputs(plateau, ".certified"), day)
            return
        issued = read(ours[0], payloads.StoredIssue)
        self._check_expiry(f"thermometer/{name}")
        if issued.number not in self.references:
            self.references[issued.number] = further = trace(
                self.lab, issued.number, find=self.find
            )
            for gap in further.gaps:
                self._gap(gap.kind, f"Through reference {name}: {gap.message}")
            self.notes += [f"Through reference {name}: {note}" for note in further.notes]


def _sensitivities(result: payloads.StoredCalibration, value: str) -> tuple[str, dict[str, float]]:
    """The number's name in the budget, and its sensitivity to each run that it depends on."""
    budget = result.budget
    names = {name.casefold(): name for name in budget.sensitivities}
    asked = value.strip().casefold()
    for spelling in (asked, f"w({asked})", f"{asked}_ohm", "rtpw_ohm" if asked == "h2o" else ""):
        if name := names.get(spelling):
            shares = zip(budget.runs, budget.sensitivities[name], strict=True)
            return name, {run: share for run, share in shares if share}
    for point in result.points:
        if asked in (f"r({point.point})".casefold(), point.point.casefold()):
            return f"R({point.point})", dict.fromkeys(
                runs := [visit.run for visit in point.visits] or [point.run], 1 / len(runs)
            )
    known = list(names.values())
    raise CalrecError(
        f"The certificate has no number {value!r}.{suggestion(value, known)} "
        f"It has {', '.join(known)}, and R(point)."
    )
