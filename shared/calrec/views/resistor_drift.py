"""A row for each standard resistor: its certificates in the 1990 ohm, its drift and its curve."""

import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING

from calrec.base.answers import Answer
from calrec.metrology.drift import MK_PER_PPM, Drift, drift
from calrec.metrology.validity import due_date
from calrec.views.view import LabView, ViewRow

if TYPE_CHECKING:
    from calrec.domain.equipment import ResistorCertificate
    from calrec.record.events.equipment import ResistorCharacterised
    from calrec.record.ledger.ledger import Ledger


class CertifiedValue(Answer):
    """One certificate of a resistor, and the change since the one before."""

    number: str
    issued_by: str
    date: dt.date
    certified_ohm: float  # as printed
    value_ohm: float  # in the 1990 ohm, at the resistor's reference temperature
    u_ohm: float | None
    change_micro_ohm: float | None
    change_ppm: float | None
    change_mk: float | None


class MeasuredCurve(Answer):
    """The latest temperature sweep, and the curve through it."""

    measured_on: dt.date
    unit: str
    polynomial: tuple[float, float, float]  # C, B, A of R = C t² + B t + A
    reference_value: float  # at the reference temperature, in the sweep's unit
    alpha_ppm_per_k: float
    beta_ppm_per_k2: float
    rms_ppm: float
    min_temp_c: float
    max_temp_c: float
    shift_ohm: float | None  # reference_value minus the certificate then in force


class ResistorRow(ViewRow):
    TABLE = "resistor_drift"
    resistor: str
    nominal_ohm: float
    reference_temp_c: float
    mk_per_ppm: float
    loading_at_1_ma_ohm: float | None
    due_on: dt.date | None
    certificates: list[CertifiedValue]  # oldest first
    drift: Drift | None
    curve: MeasuredCurve | None


def rows(ledger: "Ledger") -> Iterator[ResistorRow]:
    from calrec.compute.run_resistor import certified_ohm
    from calrec.metrology.resistor import loading_factor
    from calrec.record.ledger.standards import latest_sweep, resistor_certificates, resistor_in_use

    method = ledger.method().parameters
    for name in sorted(ledger.names("resistor")):
        resistor, _ = resistor_in_use(ledger, name, method)
        certificates = [fact.payload.certificate for fact in resistor_certificates(ledger, name)]
        values = [certified_ohm(c, resistor, method.resistor) for c in certificates]
        dates, u_ohm = [c.date for c in certificates], [c.u_ohm for c in certificates]
        history = list(_history(certificates, values))
        due_on = loading_ohm = curve = None
        if certificates:
            years = resistor.interval_years or method.resistor.interval_years
            due_on = due_date(dates[-1], certificates[-1].valid_until, years)
        if resistor.loading_ppm_per_w is not None:
            factor = loading_factor(1.0, resistor.nominal_ohm, resistor.loading_ppm_per_w)
            loading_ohm = resistor.nominal_ohm * (float(factor) - 1)
        if sweep := latest_sweep(ledger, name):
            curve = _curve(sweep.payload, resistor.reference_temp_c, history)
        yield ResistorRow(
            resistor=name,
            nominal_ohm=resistor.nominal_ohm,
            reference_temp_c=resistor.reference_temp_c,
            mk_per_ppm=MK_PER_PPM,
            loading_at_1_ma_ohm=loading_ohm,
            due_on=due_on,
            certificates=history,
            drift=drift(dates, values, u_ohm) if len(set(dates)) > 1 else None,
            curve=curve,
        )


def _history(
    certificates: list["ResistorCertificate"], values: list[float]
) -> Iterator[CertifiedValue]:
    for n, (certificate, ohm) in enumerate(zip(certificates, values, strict=True)):
        ppm = 1e6 * (ohm / values[n - 1] - 1) if n else None
        yield CertifiedValue(
            number=certificate.number,
            issued_by=certificate.issued_by,
            date=certificate.date,
            certified_ohm=certificate.value_ohm,
            value_ohm=ohm,
            u_ohm=certificate.u_ohm,
            change_micro_ohm=1e6 * (ohm - values[n - 1]) if n else None,
            change_ppm=ppm,
            change_mk=None if ppm is None else ppm * MK_PER_PPM,
        )


def _curve(
    sweep: "ResistorCharacterised", reference_c: float, history: list[CertifiedValue]
) -> MeasuredCurve:
    curve = sweep.curve(reference_c)
    then = [each.value_ohm for each in history if each.date <= sweep.measured_on]
    return MeasuredCurve(
        measured_on=sweep.measured_on,
        unit=sweep.unit,
        polynomial=curve.polynomial,
        reference_value=curve.reference_value,
        alpha_ppm_per_k=curve.alpha_ppm_per_k,
        beta_ppm_per_k2=curve.beta_ppm_per_k2,
        rms_ppm=curve.rms_ppm,
        min_temp_c=curve.min_temp_c,
        max_temp_c=curve.max_temp_c,
        shift_ohm=curve.reference_value - then[-1] if then and sweep.unit == "ohm" else None,
    )


VIEW = LabView(ResistorRow, rows)
