"""What the standards add beyond their certificates."""

from itertools import groupby

from calrec.compute.points import Measured
from calrec.compute.reference import (
    at_temperature_mk,
    checks_of,
    reference_of,
    resistor_share,
    shift_at,
)
from calrec.compute.resistor_history import Drift
from calrec.compute.sources.evidence import Evidence
from calrec.compute.sources.run_terms import RunTerms
from calrec.metrology.its90 import wr

_OF_RESISTOR = {"resistor_certificate", "resistor_temperature", "resistor_drift"}


def resistor_drift(evidence: Evidence) -> None:
    for resistor, entries in groupby(evidence.entries.values(), lambda e: e.run.facts.resistor):
        if resistor:
            drift = Drift(evidence.facts, resistor, evidence.method)
            for entry in entries:
                ppm = drift.u_ppm(entry.run, evidence.pairing.counted)
                u_mk = None if ppm is None else _as_mk(ppm, entry.run)
                entry.add_mk("resistor_drift", u_mk, shared_by=f"resistor:{resistor.id}")


def reference_drift(evidence: Evidence) -> None:
    """The shift is not corrected, so all of it counts as a standard uncertainty."""
    for entry in evidence.entries.values():
        if reference := reference_of(entry.run):
            shift = shift_at(entry.run, evidence.reference_checks, evidence.method)
            u_mk = at_temperature_mk(abs(shift.mk), entry.run.t90_c) if shift else None
            entry.add_mk("reference_drift", u_mk, shared_by=reference.thermometer.id)


def comparison(evidence: Evidence) -> None:
    """It comes after `resistor_drift`, whose term it also carries through both thermometers."""
    for entry in evidence.entries.values():
        if (ramp := entry.run.zero_power.ramp_mk_per_min) is not None:
            # Signed, since the same two thermometers lag in the same way in every run.
            entry.add_mk(
                "bath_ramp", ramp * evidence.method.uncertainty.lag_s / 60, shared_by="lag"
            )
        if reference := reference_of(entry.run):
            _through_both(entry)
            if u_mk := _reference_heating_mk(evidence, entry.run):
                entry.add_mk("reference_self_heating", u_mk, shared_by=reference.thermometer.id)


def _as_mk(ppm: float, run: Measured) -> float:
    return 1e-3 * ppm * run.resistance_ohm / run.slope_ohm_per_k


def _through_both(entry: RunTerms) -> None:
    run, signals = entry.run, entry.run.zero_power.signals
    if (resistor := run.facts.resistor) is None:
        return
    if signals and (signals.thermometer, signals.reference) == ("ohm", "ratio"):
        used = run.facts.resistor_certificates[0]
        u_mk = None if used.u_ohm is None else _as_mk(1e6 * used.u_ohm / used.value_ohm, run)
        entry.missing.discard("resistor_certificate")
        entry.add_mk("resistor_certificate", u_mk, shared_by=f"resistor:{resistor.id}")
    sources, share = (
        _OF_RESISTOR | {line.source for line in resistor.uncertainty},
        resistor_share(run),
    )
    entry.terms = [
        term.model_copy(update={"u_ohm": share * term.u_ohm}) if term.source in sources else term
        for term in entry.terms
    ]


def _reference_heating_mk(evidence: Evidence, run: Measured) -> float:
    """If the reference carried the run's currents, it was not at the one that it is certified for.

    A log does not say whether it did. Its self-heating is known from its water checks, or else
    assumed; and where the currents changed, its readings may show that it is less than that.
    """
    reference, zero_power = run.facts.reference, run.zero_power
    assert reference
    certified_ma = reference.scale.current_ma
    if not run.current_ma and zero_power.slope_ohm_per_ma2 is None:
        return 0.0  # The lab gave values for zero power, and has seen to the reference too.
    checks = checks_of(reference, evidence.reference_checks)
    at_water_mk = max(
        (mk for check in checks if (mk := check.self_heating_mk(1.0)) is not None),
        default=evidence.method.uncertainty.reference_heating_k_per_mw
        * reference.thermometer.nominal_ohm,
    )
    mk_per_ma2 = max(at_water_mk, 0.0) * max(wr(run.t90_c), 1.0)
    if run.current_ma:
        return mk_per_ma2 * abs(run.current_ma**2 - certified_ma**2) / 3**0.5
    if not certified_ma:  # Right if it carried the currents, but not if it stayed at 1 mA.
        return mk_per_ma2 / 3**0.5
    if (seen := zero_power.reference_heating_mk_per_ma2) is not None:
        mk_per_ma2 = min(seen, 2 * mk_per_ma2 or seen)
    return mk_per_ma2 * certified_ma**2
