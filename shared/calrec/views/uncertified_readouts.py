"""A row for each readout that gave a calibration ohms while it had no certificate."""

import datetime as dt
from collections.abc import Iterator

from calrec.views.view import CalibrationView, State, ViewRow


class UncertifiedReadoutRow(ViewRow):
    TABLE = "uncertified_readouts"
    bridge: str
    calibration: str
    used_on: dt.date  # for the last time


def rows(state: State) -> Iterator[UncertifiedReadoutRow]:
    used: dict[str, dt.date] = {}
    for run in state.plan.runs:
        facts, value = run.facts, state.zero_powers.get(run.zero_power_id)
        if value is None or value.resistance_ohm is None or facts.bridge_certificate:
            continue
        if value.forms:
            in_ohms = "ohm" in (*value.forms.thermometer, *value.forms.reference)
        else:  # The method of version 0.1.0 stores no signals either.
            signals = value.signals
            in_ohms = signals is not None and "ohm" in (signals.thermometer, signals.reference)
        if facts.resistor is None or (in_ohms and facts.bench.ohms_from == "readout"):
            used[facts.bridge.id] = facts.started_at.date()
    for bridge, day in used.items():
        yield UncertifiedReadoutRow(bridge=bridge, calibration=state.calibration, used_on=day)


VIEW = CalibrationView(UncertifiedReadoutRow, rows)
