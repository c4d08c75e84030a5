"""The links by which a ledger goes from a subject to what uses it, or belongs to it."""

from collections.abc import Callable, Iterator

from calrec.domain.equipment import BenchWiring
from calrec.record.events.decisions import CertificateIssued
from calrec.record.events.envelope import Event
from calrec.record.events.measurement import CalibrationEvent, RunSetup


def links_of(event: Event, wiring_of: Callable[[str], BenchWiring]) -> Iterator[tuple[str, str]]:
    """Keys, each with the name that the event adds under it. Users are calibrations."""
    subject = event.subject
    if event.type == CertificateIssued.TYPE:
        yield f"members calibration/{event.fields['calibration']}", subject
        yield f"members thermometer/{event.fields['thermometer']}", subject
    elif isinstance(payload := event.payload, CalibrationEvent):
        name, thermometer = payload.calibration, payload.job.thermometer
        for used in (subject, f"thermometer/{thermometer}", f"review/{name}"):
            yield f"users {used}", name
        yield f"users measured/{thermometer}", name
        yield f"members measures/{name}", thermometer
    elif isinstance(payload, RunSetup):
        yield f"members calibration/{payload.calibration}", subject
        yield f"members bench/{payload.bench}", subject
        wiring = wiring_of(payload.run)
        for used in (
            subject,
            f"cell/{payload.cell}",
            f"bench/{payload.bench}",
            f"bridge/{payload.bridge or wiring.bridge}",
            f"resistor/{payload.resistor or wiring.resistor or ''}",
        ):
            yield f"users {used}", payload.calibration
        if payload.reference:
            yield f"users thermometer/{payload.reference}", payload.calibration
            yield f"users reference/{payload.reference}", payload.calibration
