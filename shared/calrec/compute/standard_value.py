"""A standard resistor's value outside any run: for look-up tables and bridge checks."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from calrec.base.errors import CalrecError
from calrec.compute.run_resistor import certified_ohm
from calrec.domain.equipment import Resistor, ResistorCertificate
from calrec.domain.method import Method
from calrec.metrology.numerics import Floats
from calrec.metrology.resistor import temperature_factor


def value_ohm(
    resistor: Resistor,
    certificates: Sequence[ResistorCertificate],
    day: dt.date,
    temp_c: Floats,
    method: Method,
) -> tuple[Floats, ResistorCertificate]:
    """At these temperatures, anchored to the latest certificate on or before the day."""
    valid = [certificate for certificate in certificates if certificate.date <= day]
    if not valid:
        raise CalrecError(f"Resistor {resistor.id!r} has no certificate dated on or before {day}.")
    reference_c, alpha = resistor.reference_temp_c, resistor.alpha_ppm_per_k
    if alpha is None and np.abs(temp_c - reference_c).max() > 0.1:
        raise CalrecError(
            f"Resistor {resistor.id!r} has no temperature curve. Register alpha_ppm_per_k, or "
            "measure one with `calrec resistor curve`."
        )
    factor = temperature_factor(temp_c, reference_c, alpha or 0.0, resistor.beta_ppm_per_k2 or 0.0)
    return certified_ohm(valid[-1], resistor, method.resistor) * factor, valid[-1]
