"""A resistor or bridge as computations see it: its registered values, then what was measured."""

import datetime as dt

from calrec.domain.equipment import Bridge, Resistor
from calrec.domain.method import Method
from calrec.record.events.equipment import (
    BridgeCertified,
    BridgeCharacterised,
    BridgeRegistered,
    ResistorCertified,
    ResistorCharacterised,
    ResistorRegistered,
)
from calrec.record.ledger.ledger import Fact, Ledger


def resistor_certificates(ledger: Ledger, name: str) -> list[Fact[ResistorCertified]]:
    facts = ledger.current(f"resistor/{name}", ResistorCertified)
    return sorted(facts, key=lambda fact: fact.payload.certificate.date)


def latest_sweep(ledger: Ledger, name: str) -> Fact[ResistorCharacterised] | None:
    sweeps = ledger.current(f"resistor/{name}", ResistorCharacterised)
    return max(sweeps, key=lambda fact: fact.payload.measured_on, default=None)


def resistor_in_use(ledger: Ledger, name: str, method: Method) -> tuple[Resistor, list[str]]:
    """With the ids of the events it rests on. Its curve does not age, so the latest serves all."""
    registered = ledger.get("resistor", name, ResistorRegistered)
    resistor = registered.payload.item
    if method.resistor.curve == "registered" or not (sweep := latest_sweep(ledger, name)):
        return resistor, [registered.id]
    curve = sweep.payload.curve(resistor.reference_temp_c)
    keys = ("alpha_ppm_per_k", "beta_ppm_per_k2", "min_temp_c", "max_temp_c")
    measured = {key: getattr(curve, key) for key in keys}
    return resistor.model_copy(update=measured), [registered.id, sweep.id]


def bridge_certificate(ledger: Ledger, name: str, day: dt.date) -> Fact[BridgeCertified] | None:
    """The latest on or before the day. A later one may follow an adjustment, and says nothing."""
    facts = ledger.current(f"bridge/{name}", BridgeCertified)
    return max(
        (fact for fact in facts if fact.payload.certificate.date <= day),
        key=lambda fact: (fact.payload.certificate.date, fact.event.position),
        default=None,
    )


def bridge_in_use(
    ledger: Ledger, name: str, day: dt.date, method: Method
) -> tuple[Bridge, list[str]]:
    registered = ledger.get("bridge", name, BridgeRegistered)
    tests = ledger.current(registered.event.subject, BridgeCharacterised)
    tests = [test for test in tests if test.payload.measured_on <= day]
    if method.readout.linearity == "registered" or not tests:
        return registered.payload.item, [registered.id]
    test = max(tests, key=lambda fact: fact.payload.measured_on)
    measured = {"linearity_ppm": test.payload.linearity().u_ppm}
    return registered.payload.item.model_copy(update=measured), [registered.id, test.id]
