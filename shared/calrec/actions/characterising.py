"""Measurements of the standards themselves."""

import datetime as dt
from pathlib import Path
from typing import Any

import numpy as np

from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab
from calrec.metrology.readout import Combination
from calrec.record.events.drafts import Draft
from calrec.record.events.equipment import (
    BridgeCharacterised,
    BridgeChecked,
    Measurement,
    ResistorCharacterised,
    ResistorRegistered,
)
from calrec.record.recording.rules import admit
from calrec.record.store.kept_files import keep
from calrec.tables.fields import Field
from calrec.tables.options import ReadOptions
from calrec.tables.parsed_table import ParsedTable, read_table
from calrec.views.bridge_history import SecondStandardCheck, check_result

_SWEEP = (
    Field(
        "temp_c",
        quantity="temperature",
        aliases=("temperature", "temperature_c", "t", "resistor_temp_c", "resistor temperature"),
        usual=(5, 50),
    ),
    Field("ratio", quantity="ratio", aliases=("bridge ratio",), required=False, positive=True),
    Field(
        "resistance_ohm",
        quantity="resistance",
        aliases=("r", "value_ohm"),
        or_else="ratio",
        positive=True,
    ),
)
_CALIBRATOR = (
    Field("combination", "text", aliases=("network", "configuration")),
    Field("ratio", quantity="ratio", aliases=("bridge ratio", "reading"), positive=True),
)


def record_sweep(
    lab: Lab, resistor: str, path: Path, options: ReadOptions, skip_first: int, **about: Any
) -> ParsedTable:
    """A resistor's resistance, or its ratio to a steady one, at several temperatures."""
    table = read_table(path, _SWEEP, options)
    unit = "ohm" if "resistance_ohm" in table.columns else "ratio"
    values = table.columns["resistance_ohm" if unit == "ohm" else "ratio"][skip_first:]
    if (blank := np.isnan(values)).any():
        line = table.lines[skip_first + blank.argmax()]
        raise CalrecError(f"{path}, line {line}: the value is missing.")
    nominal_ohm = (
        lab.ledger().get("resistor", resistor, ResistorRegistered).payload.item.nominal_ohm
    )
    if unit == "ohm" and (foreign := np.abs(values / nominal_ohm - 1) > 0.02).any():
        raise CalrecError(
            f"{path}, line {table.lines[skip_first + foreign.argmax()]}: that is not the "
            f"{nominal_ohm:g} Ω of {resistor!r}. If these are ratios, give --column ratio=HEADER."
        )
    temp_c = table.columns["temp_c"][skip_first:]
    data = {"temp_c": temp_c.tolist(), "values": values.tolist(), "unit": unit}
    _record(lab, ResistorCharacterised, path, standard=resistor, **data, **about)
    return table


def record_calibrator_test(
    lab: Lab, bridge: str, path: Path, options: ReadOptions, **about: Any
) -> ParsedTable:
    table = read_table(path, _CALIBRATOR, options)
    combinations, ratios = (table.columns[name].tolist() for name in ("combination", "ratio"))
    for text, line in zip(combinations, table.lines, strict=True):
        try:
            Combination(text)
        except CalrecError as error:
            raise CalrecError(f"{path}, line {line}: {error}") from None
    data = {"combinations": combinations, "ratios": ratios}
    _record(lab, BridgeCharacterised, path, standard=bridge, **data, **about)
    return table


def record_check(lab: Lab, **values: Any) -> SecondStandardCheck:
    check = BridgeChecked(reason="Measured.", **values)
    if check.resistor == check.second:
        raise CalrecError("A check needs two different standard resistors.")
    found = check_result(lab.ledger(), check)
    if abs(found.error_ppm) > 1000:
        raise CalrecError(f"That is {found.error_ppm:.0f} ppm off. Check the ratio and both ids.")
    lab.submit([Draft(check)])
    return found


def _record(lab: Lab, event: type[Measurement], path: Path, **values: Any) -> None:
    ledger = lab.ledger()
    sha256, kept = keep(path.read_bytes(), ledger.positions)
    values["measured_on"] = values["measured_on"] or dt.datetime.now(dt.UTC).date()
    payload = event.model_validate(values | {"sha256": sha256, "reason": f"From {path.name}."})
    try:
        new = admit(payload, ledger)
    except CalrecError as error:
        raise CalrecError(f"{path}: {error}") from None
    if new:
        lab.submit([*kept, Draft(payload)])
