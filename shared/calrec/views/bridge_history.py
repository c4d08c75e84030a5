"""A row for each test of a bridge: by a calibrator, or against a second standard."""

import datetime as dt
from collections.abc import Iterator

import msgspec
import numpy as np

from calrec.base.answers import JsonObject as Row
from calrec.base.errors import CalrecError
from calrec.compute.standard_value import value_ohm
from calrec.metrology.resistor import MK_PER_PPM
from calrec.record.events.equipment import BridgeCharacterised, BridgeChecked, Measurement
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.standards import resistor_certificates, resistor_in_use
from calrec.views.view import LabView, ViewRow


class BridgeTestRow(ViewRow):
    TABLE = "bridge_history"
    bridge: str
    test: str
    by: str
    note: str
    measured_on: dt.date
    rms_ppm: float | None = None
    u_ppm: float | None = None
    error_micro_ohm: float | None = None
    error_ppm: float | None = None
    error_mk: float | None = None
    base_ratios: dict[str, float] | None = None
    errors: list[Row] | None = None


def rows(ledger: Ledger) -> Iterator[Row]:
    for name in sorted(ledger.names("bridge")):
        tests = [fact.payload for fact in ledger.current(f"bridge/{name}", Measurement)]
        for test in sorted(tests, key=lambda test: test.measured_on):
            row = {"bridge": name, "measured_on": test.measured_on, "by": test.by}
            if isinstance(test, BridgeCharacterised):
                yield row | _linearity(test)
            elif isinstance(test, BridgeChecked):
                try:
                    yield row | check_result(ledger, test)
                except CalrecError as error:  # a certificate it needs has since been redated
                    yield row | {"test": "second standard", "note": str(error)}


def _linearity(test: BridgeCharacterised) -> Row:
    found = test.linearity()
    errors = zip(test.combinations, test.ratios, found.errors_ppm, strict=True)
    return {
        "test": "linearity",
        "rms_ppm": found.rms_ppm,
        "u_ppm": found.u_ppm,
        "note": f"{len(test.ratios)} combinations, {found.dof} degrees of freedom",
        "base_ratios": found.base_ratios,
        "errors": [{"combination": c, "ratio": r, "error_ppm": e} for c, r, e in errors],
    }


def check_result(ledger: Ledger, check: BridgeChecked) -> Row:
    method = ledger.method().parameters

    def value(name: str, temp_c: float) -> tuple[float, float | None]:
        resistor, _ = resistor_in_use(ledger, name, method)
        certificates = [fact.payload.certificate for fact in resistor_certificates(ledger, name)]
        ohm, used = value_ohm(resistor, certificates, check.measured_on, np.array([temp_c]), method)
        return float(ohm[0]), None if used.u_ohm is None else 1e6 * used.u_ohm / used.value_ohm

    standard_ohm, u_standard = value(check.resistor, check.resistor_temp_c)
    second_ohm, u_second = value(check.second, check.second_temp_c)
    error_ppm = 1e6 * (check.ratio * standard_ohm / second_ohm - 1)
    return {
        "test": "second standard",
        "error_micro_ohm": error_ppm * second_ohm,
        "error_ppm": error_ppm,
        "error_mk": error_ppm * MK_PER_PPM,
        "u_ppm": float(np.hypot(u_standard, u_second)) if u_standard and u_second else None,
        "note": f"{check.second} measured against {check.resistor}",
    }


VIEW = LabView(
    BridgeTestRow, lambda ledger: msgspec.convert(list(rows(ledger)), list[BridgeTestRow])
)
