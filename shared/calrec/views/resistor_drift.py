"""A row for each standard resistor: its certificates in the 1990 ohm, and its drift."""

import dataclasses
from collections.abc import Iterator

from calrec.compute.run_resistor import certified_ohm
from calrec.events.equipment import ResistorCertified, ResistorRegistered
from calrec.ledger.ledger import Ledger
from calrec.metrology.resistor import MK_PER_PPM, drift
from calrec.views.view import LabView, Row, columns


def rows(ledger: Ledger) -> Iterator[Row]:
    method = ledger.method().parameters.resistor
    for name in sorted(ledger.names("resistor")):
        resistor = ledger.get("resistor", name, ResistorRegistered).says.item
        facts = ledger.current(f"resistor/{name}", ResistorCertified)
        certificates = sorted((fact.says.certificate for fact in facts), key=lambda c: c.date)
        values = [certified_ohm(c, resistor, method) for c in certificates]
        history = []
        for n, (certificate, ohm) in enumerate(zip(certificates, values, strict=True)):
            ppm = 1e6 * (ohm / values[n - 1] - 1) if n else None
            history.append(
                {
                    **certificate.model_dump(mode="json", include={"number", "issued_by", "date"}),
                    "certified_ohm": certificate.value_ohm,
                    "value_ohm": ohm,
                    "u_ohm": certificate.u_ohm,
                    "change_micro_ohm": 1e6 * (ohm - values[n - 1]) if n else None,
                    "change_ppm": ppm,
                    "change_mk": None if ppm is None else ppm * MK_PER_PPM,
                }
            )
        dates = [c.date for c in certificates]
        rates = (
            drift(dates, values, [c.u_ohm for c in certificates]) if len(set(dates)) > 1 else None
        )
        yield {
            "resistor": name,
            "nominal_ohm": resistor.nominal_ohm,
            "certificates": history,
            "drift": dataclasses.asdict(rates) if rates else None,
        }


VIEW = LabView(
    "resistor_drift",
    columns(VARCHAR="resistor", DOUBLE="nominal_ohm", JSON="certificates drift"),
    rows,
)
