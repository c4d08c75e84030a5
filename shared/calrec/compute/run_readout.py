"""What the certificate of a bridge or readout does to a run's readings."""

import math
from functools import cache

import numpy as np

from calrec.base.readings import Readings
from calrec.compute.facts import RunFacts
from calrec.compute.run_columns import Given
from calrec.compute.run_results import Flag, Form, Forms
from calrec.compute.run_temperature import middle
from calrec.domain.method import Method
from calrec.metrology import readout


def corrected(run: RunFacts, readings: Readings) -> Readings:
    """Each form has its own correction: that for ohms includes the readout's inner resistor."""
    if (certificate := run.bridge_certificate) is None:
        return readings
    readings = readings.copy()
    for coefficients, columns in (
        (certificate.correction_ohm, ("resistance_ohm", "reference_ohm")),
        (certificate.correction_ratio, ("ratio", "reference_ratio")),
    ):
        if coefficients:
            for column in columns:
                readings[column] = readout.corrected(readings[column], coefficients)
    return readings


def forms(run: RunFacts, given: Given, method: Method) -> Forms | None:
    """None where neither the method nor anything that the lab has stated depends on them."""
    stated = run.bridge_certificate is not None or run.bench.ohms_from == "resistor"
    if not (stated or method.readout.traceability):
        return None
    return _forms(
        given.ohm > 0, given.ratio > 0, given.reference_ohm > 0, given.reference_ratio > 0
    )


@cache
def _forms(ohm: bool, ratio: bool, reference_ohm: bool, reference_ratio: bool) -> Forms:
    def named(in_ohms: bool, as_ratio: bool) -> tuple[Form, ...]:
        found: dict[Form, bool] = {"ohm": in_ohms, "ratio": as_ratio}
        return tuple(form for form in found if found[form])

    return Forms(thermometer=named(ohm, ratio), reference=named(reference_ohm, reference_ratio))


def flags(run: RunFacts, used: Readings) -> list[Flag]:
    """Beyond its range, a certificate gives neither the correction nor its uncertainty."""
    if (certificate := run.bridge_certificate) is None or not len(used):
        return []
    low, high = certificate.min_ohm or 0.0, certificate.max_ohm or math.inf
    reference_ohm = np.where(np.isnan(used["temperature_c"]), used["reference_ohm"], np.nan)
    span = f"{low:g} to {high:g} Ω" if certificate.max_ohm else f"{low:g} Ω and more"
    return [
        Flag(
            check="readout_range",
            status="fail",
            message=f"{run.bridge.id} read {ohm:.5g} Ω, but its certificate {certificate.number} "
            f"covers {span}.",
        )
        for ohm in (middle(used["resistance_ohm"]), middle(reference_ohm))
        if ohm < low or ohm > high
    ]
