"""Whether each recorded result is what its facts and method gave at that point of the record."""

import math
from collections.abc import Container
from typing import Any

from calrec.audit.chain import Broken
from calrec.base.errors import CalrecError
from calrec.base.model import Frozen
from calrec.certificates.content import Content
from calrec.record.events.catalog import TYPES, NewerEvent
from calrec.record.events.decisions import CertificateIssued
from calrec.record.events.derived import (
    CalibrationComputed,
    Derived,
    PlateauStabilized,
    ZeroPowerComputed,
)
from calrec.record.events.envelope import Event
from calrec.record.events.measurement import FileKept, RunSetup
from calrec.record.events.names import READINGS
from calrec.record.ledger import derive
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.planning import plan
from calrec.record.recording.recorder import tally_of
from calrec.record.store.interface import Record
from calrec.record.store.kept_files import content_of

# Another machine's linear algebra differs in the last bits, and later software in its wording.
_TO_THE_LAST_DIGIT = ("resistance_ohm", "w", "rtpw_ohm", "r0_ohm", "t90_c", "temperature_c")
_WORDING = ("message", "reason", "note", "gaps", "rule_text")


class Differs(Exception):
    """A result is not what its inputs give here. By itself that does not say which is at fault."""

    def __init__(self, event: Event, how: str) -> None:
        super().__init__(f"{event.type} of {event.subject} {how}")
        self.position = event.position
        self.software = str(event.fields.get("software"))


class Recomputation:
    """Give it the events in order. They may be only those that one certificate rests on."""

    def __init__(self, record: Record) -> None:
        self._record, self._ledger = record, Ledger()
        self.results = 0

    def take(self, event: Event, *, check: bool = True) -> None:
        """Raises Differs for a result, NewerEvent, or Broken where no computation is involved."""
        try:
            if event.type == READINGS:
                self._ledger.count(event.subject.removeprefix("run/"), tally_of(event))
                return
            fault = self._fault(event) if check else None
            self._ledger.add(event)
        except NewerEvent:
            raise
        except (CalrecError, ValueError, LookupError) as error:
            fault = f"cannot be recomputed: {str(error).splitlines()[0]}"
        if fault and issubclass(TYPES[event.type], Derived):
            raise Differs(event, fault)
        if fault:
            raise Broken(event.position, f"{event.type} of {event.subject} {fault}")

    def _fault(self, event: Event) -> str | None:
        payload = event.payload
        if isinstance(payload, Derived):
            self.results += 1
            id, recorded, again = self._again(payload)
            if id != event.id or id != payload.natural_id:
                return "does not name the inputs that were in force."
            if where := difference(recorded.model_dump(mode="json"), again.model_dump(mode="json")):
                return f"differs from its recomputation in {where}."
        elif isinstance(payload, FileKept) and payload.part == payload.parts - 1:
            content_of(payload.sha256, self._record.events)
        elif isinstance(payload, CertificateIssued):
            content = Content.model_validate_json(
                content_of(payload.documents["json"], self._record.events)
            )
            result = derive.recorded_calibrations(self._record, [payload.result])[payload.result]
            if (content.result, content.number, content.chain_hash) != (
                result,
                payload.number,
                payload.chain_hash,
            ):
                return "says something other than its result."
        return None

    def _again(self, payload: Derived) -> tuple[str, Frozen, Frozen]:
        ledger, record, method = self._ledger, self._record, self._ledger.method(payload.method)
        if isinstance(payload, CalibrationComputed):
            whole = plan(ledger, payload.calibration, method)
            [values] = derive.recorded_zero_powers_of(record, [whole])
            return whole.result_id, payload.result, derive.calibration(whole, values)
        assert isinstance(payload, PlateauStabilized | ZeroPowerComputed)
        calibration = ledger.get("run", payload.run, RunSetup).payload.calibration
        [run] = (whole := plan(ledger, calibration, method, only_run=payload.run)).runs
        if isinstance(payload, PlateauStabilized):
            readings = derive.readings_of(record, [run])[payload.run]
            return run.plateau_id, payload.result, derive.plateaus(whole, run, readings)
        found = derive.recorded_plateaus(record, [run.plateau_id])[run.plateau_id]
        return run.zero_power_id, payload.result, derive.zero_power(whole, run, found)


def difference(
    a: Any, b: Any, key: str = "result", scale: float = 0.0, wording: Container[str] = _WORDING
) -> str | None:
    """The name of the first field in which two results differ by more than rounding."""
    if key in wording:
        return None if bool(a) == bool(b) else key
    if isinstance(a, dict) and isinstance(b, dict):
        return next(
            filter(None, (difference(a.get(k), b.get(k), k, 0.0, wording) for k in a | b)), None
        )
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        largest = max((abs(x) for x in a if isinstance(x, float)), default=0.0)
        pairs = zip(a, b, strict=True)
        return next(filter(None, (difference(x, y, key, largest, wording) for x, y in pairs)), None)
    if isinstance(a, float) and isinstance(b, float):
        if key in _TO_THE_LAST_DIGIT:
            return None if math.isclose(a, b, rel_tol=1e-11, abs_tol=1e-10) else key
        floor = 1e-6 if "_mk" in key else 1e-14
        return None if math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6 * scale or floor) else key
    return None if a == b else key
