"""Recomputing calibrations from their raw readings, and comparing with what is recorded."""

from collections.abc import Sequence

from calrec.actions.methods import differences
from calrec.compute.calibration_result import Calibration
from calrec.compute.shift import shift
from calrec.events.decisions import MethodRegistered
from calrec.lab import Lab, Progress, Row
from calrec.ledger import derive
from calrec.ledger.plan import plan
from calrec.method import Method
from calrec.recording.issuance import issued_for


def replay(
    lab: Lab, method: Method, calibrations: Sequence[str] = (), progress: Progress | None = None
) -> Row:
    ledger = lab.ledger()
    in_force = ledger.method()
    trial = MethodRegistered(name="replay", parameters=method, by="replay", reason="")
    names = list(calibrations) or ledger.names("calibration")
    rows = []
    plans = (plan(ledger, name, trial) for name in names)
    for done, (new, readings) in enumerate(derive.with_readings(lab.record, plans), 1):
        name = new.facts.id
        old = plan(ledger, name)
        if old.result_id in ledger.positions:
            before = derive.recorded_calibrations(lab.record, [old.result_id])[old.result_id]
        else:
            before = derive.from_readings(old, readings)
        rows.append(
            {
                "calibration": name,
                "thermometer": new.facts.thermometer.id,
                **_compare(before, derive.from_readings(new, readings)),
                "certificates": [issued.number for issued in issued_for(ledger, name)],
            }
        )
        if progress:
            progress(done, len(names))
    return {
        "method": in_force.name,
        "changes": differences(in_force.parameters, method),
        "position": ledger.position,
        "calibrations": rows,
    }


def _compare(before: Calibration, after: Calibration) -> Row:
    if before == after:
        return {"identical": True, "max_shift_mk": 0.0, "at_t90_c": None, "flags": []}
    moved = shift(before, after)
    return {
        "identical": False,
        "flags": [
            f.check for f, g in zip(after.flags, before.flags, strict=False) if f.status != g.status
        ],
        "max_shift_mk": moved.max_shift_mk if moved else None,
        "at_t90_c": moved.t90_c if moved else None,
    }
