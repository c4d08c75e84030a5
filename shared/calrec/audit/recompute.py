"""Whether each recorded result is what its facts and method gave at that point of the record."""

import math
from typing import Any

from calrec.audit.chain import Broken
from calrec.certificates.content import Content
from calrec.errors import CalrecError
from calrec.events.decisions import CertificateIssued
from calrec.events.derived import CalibrationComputed, Derived, PlateauStabilized, ZeroPowerComputed
from calrec.events.envelope import READINGS, Event
from calrec.events.measurement import FileKept, RunSetup
from calrec.ledger import derive
from calrec.ledger.ledger import Ledger
from calrec.ledger.plan import plan
from calrec.model import Frozen
from calrec.recording.recorder import tally_of
from calrec.store.files import content_of
from calrec.store.record import Record

# Another machine's linear algebra differs in the last bits, and later software in its wording.
_TO_THE_LAST_DIGIT = ("resistance_ohm", "w", "rtpw_ohm", "r0_ohm", "t90_c", "temperature_c")
_WORDING = ("message", "reason", "note", "gaps", "rule_text")


class Recomputation:
    """Give it the events in order. They may be only those that one certificate rests on."""

    def __init__(self, record: Record) -> None:
        self._record, self._ledger = record, Ledger()
        self.results = 0

    def take(self, event: Event, *, check: bool = True) -> None:
        try:
            if event.type == READINGS:
                self._ledger.count(event.subject.removeprefix("run/"), tally_of(event))
                return
            fault = self._fault(event) if check else None
            self._ledger.add(event)
        except (CalrecError, ValueError, LookupError) as error:
            fault = f"cannot be recomputed: {str(error).splitlines()[0]}"
        if fault:
            raise Broken(event.position, f"{event.type} of {event.subject} {fault}")

    def _fault(self, event: Event) -> str | None:
        says = event.payload
        if isinstance(says, Derived):
            self.results += 1
            id, recorded, again = self._again(says)
            if id != event.id or id != says.natural_id:
                return "does not name the inputs that were in force."
            if where := _difference(
                recorded.model_dump(mode="json"), again.model_dump(mode="json")
            ):
                return f"differs from its recomputation in {where}."
        elif isinstance(says, FileKept) and says.part == says.parts - 1:
            content_of(says.sha256, self._record.events)
        elif isinstance(says, CertificateIssued):
            content = Content.model_validate_json(
                content_of(says.documents["json"], self._record.events)
            )
            result = derive.recorded_calibrations(self._record, [says.result])[says.result]
            if (content.result, content.number, content.chain_hash) != (
                result,
                says.number,
                says.chain_hash,
            ):
                return "says something other than its result."
        return None

    def _again(self, says: Derived) -> tuple[str, Frozen, Frozen]:
        ledger, record, method = self._ledger, self._record, self._ledger.method(says.method)
        if isinstance(says, CalibrationComputed):
            whole = plan(ledger, says.calibration, method)
            [values] = derive.recorded_zero_powers_of(record, [whole])
            return whole.result_id, says.result, derive.calibration(whole, values)
        assert isinstance(says, PlateauStabilized | ZeroPowerComputed)
        calibration = ledger.get("run", says.run, RunSetup).says.calibration
        [run] = (whole := plan(ledger, calibration, method, only_run=says.run)).runs
        if isinstance(says, PlateauStabilized):
            readings = derive.readings_of(record, [run])[says.run]
            return run.plateau_id, says.result, derive.plateaus(whole, run, readings)
        found = derive.recorded_plateaus(record, [run.plateau_id])[run.plateau_id]
        return run.zero_power_id, says.result, derive.zero_power(whole, run, found)


def _difference(a: Any, b: Any, key: str = "result", scale: float = 0.0) -> str | None:
    """The name of the first field in which two results differ by more than rounding."""
    if key in _WORDING:
        return None if bool(a) == bool(b) else key
    if isinstance(a, dict) and isinstance(b, dict) and a.keys() == b.keys():
        return next(filter(None, (_difference(a[name], b[name], name) for name in a)), None)
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        largest = max((abs(x) for x in a if isinstance(x, float)), default=0.0)
        pairs = zip(a, b, strict=True)
        return next(filter(None, (_difference(x, y, key, largest) for x, y in pairs)), None)
    if isinstance(a, float) and isinstance(b, float):
        if key in _TO_THE_LAST_DIGIT:
            return None if math.isclose(a, b, rel_tol=1e-11, abs_tol=1e-10) else key
        floor = 1e-6 if "_mk" in key else 1e-14
        return None if math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6 * scale or floor) else key
    return None if a == b else key
