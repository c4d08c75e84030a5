"""What a run's ohms rest on, and what the certificate of its bridge or readout adds to U."""

import dataclasses
import math

from calrec.compute.calibration_result import OhmsFrom
from calrec.compute.points import Measured
from calrec.compute.run_results import Form, Term
from calrec.compute.sources.run_terms import RunTerms

_SOURCE = "readout_certificate"


def ohms_from(run: Measured) -> OhmsFrom | None:
    if (forms := run.zero_power.forms) is None:
        return None
    read = {*forms.thermometer, *forms.reference}
    if "ohm" not in read or run.facts.bench.ohms_from == "resistor":
        return "resistor"
    return "both" if "ratio" in read else "readout"


def without_idle_resistor(run: Measured) -> Measured:
    """Until the readout has a certificate, the resistor's terms stay: nothing takes their place."""
    if run.facts.bridge_certificate is None or ohms_from(run) != "readout":
        return run
    facts = dataclasses.replace(run.facts, resistor=None, resistor_certificates=())
    missing = tuple(each for each in run.zero_power.missing if not each.startswith("resistor_"))
    zero_power = run.zero_power.model_copy(update={"missing": missing})
    return dataclasses.replace(run, facts=facts, zero_power=zero_power)


def readout_certificate(entry: RunTerms) -> None:
    run = entry.run
    if run.zero_power.forms is None or _SOURCE in entry.stated:
        return
    certificate, key = run.facts.bridge_certificate, f"bridge:{run.facts.bridge.id}"
    sized = certificate is not None and (certificate.u_ohm, certificate.u_ppm) != (None, None)
    if not sized and ohms_from(run) != "resistor":
        entry.missing.add(_SOURCE)
    if certificate is None:
        return
    own_ohm, scale_ohm = [], []
    for form, ohm, weight in _readings(run):
        if form == "ratio" and certificate.u_ratio is not None and run.facts.resistor:
            own_ohm.append(weight * certificate.u_ratio * run.facts.resistor.nominal_ohm)
        if form == "ohm" and certificate.u_ohm is not None:
            own_ohm.append(weight * certificate.u_ohm)
        if form == "ohm" and certificate.u_ppm is not None:
            scale_ohm.append(weight * 1e-6 * certificate.u_ppm * ohm)
    if own_ohm:
        # By cell: so it neither cancels in W, nor averages out over the set points of a bath.
        shared_by = f"{key}/cell:{run.facts.cell.id}"
        entry.terms.append(Term(source=_SOURCE, u_ohm=math.hypot(*own_ohm), shared_by=shared_by))
        entry.missing.discard("bridge_linearity")
    if scale_ohm:
        shared_by = f"{key}/certificate:{certificate.number}"
        entry.terms.append(Term(source=_SOURCE, u_ohm=sum(scale_ohm), shared_by=shared_by))
    entry.sized |= bool(own_ohm or scale_ohm)


def _readings(run: Measured) -> list[tuple[Form, float, float]]:
    """Each one's form and resistance, and the change of R at the stated t90 for each ohm of it.

    A reference that reads high puts the same resistance at a higher temperature.
    """
    forms, reference = run.zero_power.forms, run.facts.reference
    assert forms
    found = [(form, run.resistance_ohm, 1.0) for form in forms.thermometer]
    if reference and forms.reference:
        ohm, ohm_per_k = run.reference_ohm_and_slope
        weight = -run.slope_ohm_per_k / ohm_per_k
        found += [(form, ohm, weight) for form in forms.reference]
    return found
