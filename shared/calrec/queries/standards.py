"""A standard resistor's look-up table, and a bridge's tests."""

import datetime as dt
import math

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab
from calrec.queries.lookup import known
from calrec.views.bridge_history import BridgeTestRow

MAX_TABLE_ROWS = 200_000


class ResistorTableEntry(Answer):
    temp_c: float
    value_ohm: float
    extrapolated: bool  # outside the span over which its curve was measured


class ResistorTable(Answer):
    resistor: str
    certificate: str  # that anchors it
    table: list[ResistorTableEntry]


def steps(start: float, stop: float, step: float) -> list[float]:
    """From start to stop, both included where the step lands on them."""
    if not (step > 0 and 0 <= (stop - start) / step < MAX_TABLE_ROWS):
        raise CalrecError(
            "A table must run from a lower to a higher temperature, "
            f"in positive steps, with at most {MAX_TABLE_ROWS:,} rows."
        )
    return [round(start + n * step, 9) for n in range(int((stop - start) / step + 1e-9) + 1)]


def look_up_table(
    lab: Lab, name: str, temp_c: list[float], day: dt.date | None = None
) -> ResistorTable:
    import numpy as np

    from calrec.compute.standard_value import value_ohm
    from calrec.record.ledger.standards import resistor_certificates, resistor_in_use

    ledger = lab.ledger()
    method = ledger.method().parameters
    resistor, _ = resistor_in_use(ledger, name, method)
    certificates = [fact.payload.certificate for fact in resistor_certificates(ledger, name)]
    ohm, used = value_ohm(resistor, certificates, day or lab.today(), np.array(temp_c), method)
    low = -math.inf if resistor.min_temp_c is None else resistor.min_temp_c
    high = math.inf if resistor.max_temp_c is None else resistor.max_temp_c
    rows = [
        ResistorTableEntry(temp_c=t, value_ohm=value, extrapolated=not low <= t <= high)
        for t, value in zip(temp_c, ohm.tolist(), strict=True)
    ]
    return ResistorTable(resistor=name, certificate=used.number, table=rows)


def bridge_history(lab: Lab, bridge: str) -> list[BridgeTestRow]:
    return lab.rows(BridgeTestRow, bridge=known(lab, "bridge", bridge))
