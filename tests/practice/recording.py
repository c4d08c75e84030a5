"""What the lab writes down, as a ledger. The true errors stay out of it."""

import datetime as dt
from collections.abc import Iterator

from numpy.random import Generator

from calrec.base.readings import Readings
from calrec.domain import equipment
from calrec.domain.equipment import Contribution
from calrec.record.events import equipment as events
from calrec.record.events.decisions import MethodAdopted, MethodRegistered
from calrec.record.events.drafts import Draft, checked, reading_drafts
from calrec.record.events.envelope import Event
from calrec.record.events.measurement import CalibrationOpened, Job, RunClosed, RunOpened
from calrec.record.events.payload import Payload
from calrec.record.ledger.ledger import Ledger
from calrec.record.recording.recorder import tally_of
from practice import standards
from practice.measuring import Run, check_reference, measure
from practice.scenario import BATH, Scenario

CALIBRATION = "job"
_SIGNED = {"by": "head of lab", "reason": "Simulated."}
_ISSUER = "Simulated laboratory"


def record(
    rng: Generator, scenario: Scenario, method: MethodRegistered
) -> tuple[Ledger, dict[str, Readings]]:
    """Does the measurements. Returns the readings of every run by its id."""
    ledger, readings = Ledger(), {}
    for payload in (method, MethodAdopted(name=method.name, **_SIGNED), *_equipment(scenario)):
        _add(ledger, Draft(payload))

    def calibrate(name: str, job: Job, runs: list[Run]) -> None:
        _add(ledger, Draft(CalibrationOpened(calibration=name, job=job)))
        for number, run in enumerate(runs, 1):
            id = f"{name}-{number:02d}"
            readings[id] = checked(run.readings)
            opened = RunOpened(
                run=id,
                calibration=name,
                bench="bench",
                cell=run.place,
                reference="REF" if run.place == BATH and not scenario.stated_temperatures else None,
                started_at=run.started_at,
                summary=run.summary,
            )
            closed = RunClosed(run=id, readings=len(run.readings))
            for draft in (Draft(opened), *reading_drafts(id, run.readings), Draft(closed)):
                _add(ledger, draft)

    if scenario.reference_checked:
        calibrate("check", Job(thermometer="REF"), [check_reference(rng, scenario)])
    job = Job(thermometer="PROBE", subranges=scenario.subranges, equation=scenario.equation)
    runs = [measure(rng, scenario, visit, day) for day, visit in enumerate(scenario.visits)]
    calibrate(CALIBRATION, job, runs)
    return ledger, readings


def _add(ledger: Ledger, draft: Draft) -> None:
    """As the recorder does, without its store and its hash chain."""
    payload = draft.payload
    ledger.position += 1
    event = Event(
        position=ledger.position,
        id=payload.natural_id or f"event:{ledger.position}",
        type=payload.TYPE,
        version=payload.VERSION,
        subject=payload.subject,
        occurred_us=draft.occurred_us or 0,
        recorded_us=0,
        actor="simulation",
        data=payload.to_json(),
        readings=b"" if draft.readings is None else draft.readings.tobytes(),
    )
    if draft.readings is None:
        ledger.add(event)
    else:
        ledger.count(payload.subject.removeprefix("run/"), tally_of(event))


def _date(day: int) -> dt.date:
    return standards.FIRST_DAY + dt.timedelta(days=day)


def _equipment(scenario: Scenario) -> Iterator[Payload]:
    probe = scenario.probe
    item = equipment.Thermometer(id="PROBE", kind=probe.kind, nominal_ohm=probe.nominal_ohm)
    yield events.ThermometerRegistered(item=item, **_SIGNED)
    yield from _bench(scenario)
    yield from _cells(scenario)
    yield from _bath(scenario)


def _bench(scenario: Scenario) -> Iterator[Payload]:
    readout, resistor = scenario.readout, scenario.resistor
    resolution = {}
    if readout.resolution_registered:
        resolution = {"resolution_ratio" if resistor else "resolution_ohm": readout.resolution}
    bridge = equipment.Bridge(
        id="bridge",
        linearity_ppm=readout.linearity_ppm,
        current_tolerance_percent=standards.CURRENT_TOLERANCE_PERCENT,
        uncertainty=() if resistor else (Contribution(source="gain", u_ppm=readout.u_gain_ppm),),
        **resolution,
    )
    yield events.BridgeRegistered(item=bridge, **_SIGNED)
    if resistor:
        item = equipment.Resistor(
            id="resistor",
            nominal_ohm=resistor.nominal_ohm,
            alpha_ppm_per_k=resistor.alpha_ppm_per_k,
            u_temp_k=standards.U_RESISTOR_TEMP_K,
        )
        yield events.ResistorRegistered(item=item, **_SIGNED)
        for day, ohm in resistor.certificates():
            certificate = equipment.ResistorCertificate(
                number=f"R-{_date(day)}",
                issued_by=_ISSUER,
                date=_date(day),
                value_ohm=ohm,
                u_ohm=1e-6 * resistor.u_ppm * ohm,
            )
            yield events.ResistorCertified(standard=item.id, certificate=certificate, **_SIGNED)
    wiring = equipment.BenchWiring(id="bench", bridge="bridge", resistor=resistor and "resistor")
    yield events.BenchRegistered(item=wiring, **_SIGNED)


def _cells(scenario: Scenario) -> Iterator[Payload]:
    for point, cell in scenario.cells.items():
        realisation = Contribution(source="realisation", u_mk=cell.u_realisation_mk, shared=False)
        item = equipment.Cell(
            id=point,
            point=point,
            immersion_depth_m=cell.depth_m,
            u_depth_m=standards.U_DEPTH_M,
            uncertainty=(realisation,),
        )
        certificate = equipment.CellCertificate(
            number=f"C-{point}",
            issued_by=_ISSUER,
            date=_date(-200),
            offset_mk=cell.certified_offset_mk,
            u_mk=cell.u_mk,
        )
        yield events.CellRegistered(item=item, **_SIGNED)
        yield events.CellCertified(standard=point, certificate=certificate, **_SIGNED)


def _bath(scenario: Scenario) -> Iterator[Payload]:
    if (reference := scenario.reference) is None:
        return
    lines = [Contribution(source="uniformity", u_mk=scenario.bath.u_uniformity_mk, shared=False)]
    if scenario.stated_temperatures:
        lines.append(Contribution(source="reference_thermometer", u_mk=reference.u_mk))
    bath = equipment.Cell(id=BATH, point="bath", uncertainty=tuple(lines))
    yield events.CellRegistered(item=bath, **_SIGNED)
    validity, day = scenario.reference_validity, -scenario.reference_age_days
    item = equipment.Thermometer(
        id="REF",
        kind="sprt",
        nominal_ohm=25.5,
        interval_years=1 if validity == "interval" else None,
    )
    certificate = equipment.ThermometerCertificate(
        number="T-1",
        issued_by=_ISSUER,
        date=_date(day),
        valid_until=_date(day + 365) if validity == "date" else None,
        rtpw_ohm=reference.rtpw_ohm,
        coefficients={"a4": reference.a, "b4": 0.0, "a8": reference.a, "b8": reference.b},
        current_ma=reference.certified_ma,
        u_mk=reference.u_mk,
    )
    yield events.ThermometerRegistered(item=item, **_SIGNED)
    yield events.ThermometerCertified(standard="REF", certificate=certificate, **_SIGNED)
