"""A row for each test of a bridge: by a calibrator, or against a second standard."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.metrology.drift import MK_PER_PPM
from calrec.views.view import LabView, ViewRow

if TYPE_CHECKING:
    from calrec.record.events.equipment import BridgeCharacterised, BridgeChecked
    from calrec.record.ledger.ledger import Ledger

_SECOND_STANDARD = "second standard"


class CombinationReading(Answer):
    """The bridge's reading of one combination of a calibrator's resistors."""

    combination: str
    ratio: float
    error_ppm: float


class SecondStandardCheck(Answer):
    test: str = _SECOND_STANDARD
    error_micro_ohm: float
    error_ppm: float
    error_mk: float
    u_ppm: float | None
    note: str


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
    errors: list[CombinationReading] | None = None


def rows(ledger: "Ledger") -> Iterator[BridgeTestRow]:
    from calrec.record.events.equipment import BridgeCharacterised, BridgeChecked, Measurement

    for name in sorted(ledger.names("bridge")):
        tests = [fact.payload for fact in ledger.current(f"bridge/{name}", Measurement)]
        for test in sorted(tests, key=lambda test: test.measured_on):
            if isinstance(test, BridgeCharacterised):
                yield _linearity(name, test)
            elif isinstance(test, BridgeChecked):
                yield _check(ledger, name, test)


def _linearity(bridge: str, test: "BridgeCharacterised") -> BridgeTestRow:
    found = test.linearity()
    errors = zip(test.combinations, test.ratios, found.errors_ppm, strict=True)
    return BridgeTestRow(
        bridge=bridge,
        test="linearity",
        by=test.by,
        note=f"{len(test.ratios)} combinations, {found.dof} degrees of freedom",
        measured_on=test.measured_on,
        rms_ppm=found.rms_ppm,
        u_ppm=found.u_ppm,
        base_ratios=found.base_ratios,
        errors=[CombinationReading(combination=c, ratio=r, error_ppm=e) for c, r, e in errors],
    )


def _check(ledger: "Ledger", bridge: str, test: "BridgeChecked") -> BridgeTestRow:
    try:
        found = check_result(ledger, test)
        note = found.note
    except CalrecError as error:  # a certificate it needs has since been redated
        found, note = None, str(error)
    return BridgeTestRow(
        bridge=bridge,
        test=_SECOND_STANDARD,
        by=test.by,
        note=note,
        measured_on=test.measured_on,
        u_ppm=found.u_ppm if found else None,
        error_micro_ohm=found.error_micro_ohm if found else None,
        error_ppm=found.error_ppm if found else None,
        error_mk=found.error_mk if found else None,
    )


def check_result(ledger: "Ledger", check: "BridgeChecked") -> SecondStandardCheck:
    import numpy as np

    from calrec.compute.standard_value import value_ohm
    from calrec.metrology.resistor import bridge_error_ppm
    from calrec.record.ledger.standards import resistor_certificates, resistor_in_use

    method = ledger.method().parameters

    def value(name: str, temp_c: float) -> tuple[float, float | None]:
        resistor, _ = resistor_in_use(ledger, name, method)
        certificates = [fact.payload.certificate for fact in resistor_certificates(ledger, name)]
        ohm, used = value_ohm(resistor, certificates, check.measured_on, np.array([temp_c]), method)
        return float(ohm[0]), None if used.u_ohm is None else 1e6 * used.u_ohm / used.value_ohm

    standard_ohm, u_standard = value(check.resistor, check.resistor_temp_c)
    second_ohm, u_second = value(check.second, check.second_temp_c)
    error_ppm = bridge_error_ppm(check.ratio, standard_ohm, second_ohm)
    return SecondStandardCheck(
        error_micro_ohm=error_ppm * second_ohm,
        error_ppm=error_ppm,
        error_mk=error_ppm * MK_PER_PPM,
        u_ppm=math.hypot(u_standard, u_second) if u_standard and u_second else None,
        note=f"{check.second} measured against {check.resistor}",
    )


VIEW = LabView(BridgeTestRow, rows)
