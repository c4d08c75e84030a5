"""Measurements of the standards themselves."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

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
    lab: Lab,
    resistor: str,
    path: Path,
    options: ReadOptions,
    *,
    by: str,
    measured_on: dt.date | None = None,
    skip_first: int = 0,
    order: int = 2,
) -> ParsedTable:
    """A resistor's resistance, or its ratio to a steady one, at several temperatures."""
    table = read_table(path, _SWEEP, options)
    unit: Literal["ohm", "ratio"] = "ohm" if "resistance_ohm" in table.columns else "ratio"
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
    sha256, kept = keep(path.read_bytes(), lab.ledger().positions)
    sweep = ResistorCharacterised(
        standard=resistor,
        measured_on=measured_on or lab.today(),
        temp_c=table.columns["temp_c"][skip_first:].tolist(),
        values=values.tolist(),
        unit=unit,
        order=order,
        sha256=sha256,
        by=by,
        reason=f"From {path.name}.",
    )
    _record(lab, sweep, path, kept)
    return table


def record_calibrator_test(
    lab: Lab, bridge: str, path: Path, options: ReadOptions, *, by: str, measured_on: dt.date
) -> ParsedTable:
    table = read_table(path, _CALIBRATOR, options)
    combinations, ratios = (table.columns[name].tolist() for name in ("combination", "ratio"))
    for text, line in zip(combinations, table.lines, strict=True):
        try:
            Combination(text)
        except CalrecError as error:
            raise CalrecError(f"{path}, line {line}: {error}") from None
    sha256, kept = keep(path.read_bytes(), lab.ledger().positions)
    test = BridgeCharacterised(
        standard=bridge,
        measured_on=measured_on,
        combinations=combinations,
        ratios=ratios,
        sha256=sha256,
        by=by,
        reason=f"From {path.name}.",
    )
    _record(lab, test, path, kept)
    return table


def record_check(
    lab: Lab,
    bridge: str,
    *,
    resistor: str,
    second: str,
    ratio: float,
    resistor_temp_c: float,
    second_temp_c: float,
    measured_on: dt.date,
    by: str,
) -> SecondStandardCheck:
    """`ratio` is the bridge's reading of `second`, in the thermometer's place, over `resistor`."""
    check = BridgeChecked(
        standard=bridge,
        measured_on=measured_on,
        resistor=resistor,
        second=second,
        ratio=ratio,
        resistor_temp_c=resistor_temp_c,
        second_temp_c=second_temp_c,
        by=by,
        reason="Measured.",
    )
    admit(check, lab.ledger())  # Its causes explain more than a large error would.
    found = check_result(lab.ledger(), check)
    if abs(found.error_ppm) > 1000:
        raise CalrecError(f"That is {found.error_ppm:.0f} ppm off. Check the ratio and both ids.")
    lab.submit([Draft(check)])
    return found


def _record(lab: Lab, measurement: Measurement, path: Path, kept: Sequence[Draft]) -> None:
    try:
        new = admit(measurement, lab.ledger())
    except CalrecError as error:
        raise CalrecError(f"{path}: {error}") from None
    if new:
        lab.submit([*kept, Draft(measurement)])
