"""A row for each standard resistor: its certificates in the 1990 ohm, its drift and its curve."""

import dataclasses
import datetime as dt
from collections.abc import Iterator

import msgspec

from calrec.base.answers import JsonObject as Row
from calrec.compute.run_resistor import certified_ohm
from calrec.domain.equipment import ResistorCertificate
from calrec.metrology.resistor import MK_PER_PPM, drift, loading_factor
from calrec.metrology.validity import due_date
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.standards import latest_sweep, resistor_certificates, resistor_in_use
from calrec.views.view import LabView, ViewRow


class ResistorRow(ViewRow):
    TABLE = "resistor_drift"
    resistor: str
    nominal_ohm: float
    reference_temp_c: float
    mk_per_ppm: float
    loading_at_1_ma_ohm: float | None = None
    due_on: dt.date | None = None
    certificates: list[Row]
    drift: Row | None = None
    curve: Row | None = None


def rows(ledger: Ledger) -> Iterator[Row]:
    method = ledger.method().parameters
    for name in sorted(ledger.names("resistor")):
        resistor, _ = resistor_in_use(ledger, name, method)
        certificates = [fact.payload.certificate for fact in resistor_certificates(ledger, name)]
        values = [certified_ohm(c, resistor, method.resistor) for c in certificates]
        dates = [c.date for c in certificates]
        row: Row = {
            "resistor": name,
            "nominal_ohm": resistor.nominal_ohm,
            "reference_temp_c": resistor.reference_temp_c,
            "mk_per_ppm": MK_PER_PPM,
            "certificates": list(_history(certificates, values)),
        }
        if certificates:
            years = resistor.interval_years or method.resistor.interval_years
            row["due_on"] = due_date(dates[-1], certificates[-1].valid_until, years)
        if len(set(dates)) > 1:
            row["drift"] = dataclasses.asdict(drift(dates, values, [c.u_ohm for c in certificates]))
        if resistor.loading_ppm_per_w is not None:
            factor = loading_factor(1.0, resistor.nominal_ohm, resistor.loading_ppm_per_w)
            row["loading_at_1_ma_ohm"] = resistor.nominal_ohm * (float(factor) - 1)
        if sweep := latest_sweep(ledger, name):
            curve, day = sweep.payload.curve(resistor.reference_temp_c), sweep.payload.measured_on
            row["curve"] = {
                "measured_on": day,
                "unit": sweep.payload.unit,
                **dataclasses.asdict(curve),
            }
            then = [ohm for date, ohm in zip(dates, values, strict=True) if date <= day]
            anchored = then and sweep.payload.unit == "ohm"
            row["curve"]["shift_ohm"] = curve.reference_value - then[-1] if anchored else None
        yield row


def _history(certificates: list[ResistorCertificate], values: list[float]) -> Iterator[Row]:
    for n, (certificate, ohm) in enumerate(zip(certificates, values, strict=True)):
        ppm = 1e6 * (ohm / values[n - 1] - 1) if n else None
        yield {
            **certificate.model_dump(mode="json", include={"number", "issued_by", "date"}),
            "certified_ohm": certificate.value_ohm,
            "value_ohm": ohm,
            "u_ohm": certificate.u_ohm,
            "change_micro_ohm": 1e6 * (ohm - values[n - 1]) if n else None,
            "change_ppm": ppm,
            "change_mk": None if ppm is None else ppm * MK_PER_PPM,
        }


VIEW = LabView(ResistorRow, lambda ledger: msgspec.convert(list(rows(ledger)), list[ResistorRow]))
