"""Standard resistors' certificates from a table, or from NIST's resistor database format."""

import configparser
import datetime as dt
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace
from pydantic import ValidationError

from calrec.actions.registering import Registration, record_changes
from calrec.base.answers import JsonObject
from calrec.base.errors import CalrecError, unknown
from calrec.base.model import explain
from calrec.domain.equipment import Resistor, ResistorCertificate
from calrec.lab.lab import Lab
from calrec.record.events.equipment import EquipmentEvent, ResistorCertified, ResistorRegistered
from calrec.record.ledger.ledger import Ledger
from calrec.tables.fields import Field
from calrec.tables.options import ReadOptions
from calrec.tables.parsed_table import read_table
from calrec.tables.text import read_text

_FIELDS = (
    Field("date", "date", aliases=("calibration date", "cal date")),
    Field(
        "value_ohm",
        quantity="resistance",
        aliases=("resistance", "resistance value", "r"),
        positive=True,
    ),
    Field(
        "u_ohm", quantity="resistance", aliases=("uncertainty",), required=False, non_negative=True
    ),
    Field(
        "temp_c", quantity="temperature", aliases=("temperature",), required=False, usual=(10, 45)
    ),
    Field("number", "text", aliases=("certificate", "certificate number"), required=False),
    Field("issued_by", "text", aliases=("issuer", "laboratory", "lab"), required=False),
    Field("valid_until", "date", required=False),
    Field("resistor", "text", aliases=("id", "serial"), required=False),
)
_LABVIEW_EPOCH = dt.datetime(1904, 1, 1, tzinfo=dt.UTC)


class _Entry(NamedTuple):
    """One certificate as the file has it, not yet validated."""

    where: str
    resistor: dict[str, float] | None  # what the file says of the resistor itself
    certificate: JsonObject


def import_history(
    lab: Lab, path: Path, resistor: str | None, issued_by: str | None, options: ReadOptions, by: str
) -> Registration:
    ledger, notes = lab.ledger(), list[str]()
    if path.suffix.lower() == ".dat" and (
        text := read_text(path, options.encoding)
    ).lstrip().startswith("["):
        entries = list(_database(path, text, resistor, ledger, notes))
    else:
        entries = list(_table(path, resistor, options, notes))
    reason = f"Imported from {path.name}."
    events = [
        (f"{path}, {entry.where}", payload)
        for entry in entries
        for payload in _events(f"{path}, {entry.where}", entry, issued_by, ledger, by, reason)
    ]
    return replace(record_changes(lab, events), notes=notes)


def _events(
    where: str, entry: _Entry, issued_by: str | None, ledger: Ledger, by: str, reason: str
) -> Iterator[EquipmentEvent]:
    _, item, values = entry
    name = values.pop("resistor")
    if not (issuer := values.pop("issued_by", None) or issued_by):
        raise CalrecError(
            f"{where}: the file does not say who issued this certificate. Give --issued-by."
        )
    try:
        if item and not ledger.has("resistor", name):  # What the lab has registered stands.
            yield ResistorRegistered(
                item=Resistor.model_validate({"id": name, **item}), by=by, reason=reason
            )
        values.setdefault("number", f"of {values['date']}")
        certificate = ResistorCertificate(issued_by=issuer, **values)
        yield ResistorCertified(standard=name, certificate=certificate, by=by, reason=reason)
    except ValidationError as error:
        raise CalrecError(f"{where}: {explain(error)}") from None


def _table(
    path: Path, resistor: str | None, options: ReadOptions, notes: list[str]
) -> Iterator[_Entry]:
    table = read_table(path, _FIELDS, options)
    notes += [f"Left out {rows.count}: {reason}." for reason, rows in table.left_out.items()]
    columns = {name: column.tolist() for name, column in table.columns.items()}
    if resistor and resistor not in columns.get("resistor", [resistor]):
        raise unknown(f"resistor in {path.name},", resistor, columns["resistor"])
    for row, line in enumerate(table.lines):
        given = {name: column[row] for name, column in columns.items()}
        values = {
            k: v for k, v in given.items() if v not in (None, "") and v == v
        }  # v == v: no NaN
        if not values.setdefault("resistor", None if "resistor" in columns else resistor):
            raise CalrecError(
                f"{path}, line {line}: the file does not say which resistor this is. Give --resistor."
            )
        if resistor in (None, values["resistor"]):
            yield _Entry(f"line {line}", None, values)


def _database(
    path: Path, text: str, resistor: str | None, ledger: Ledger, notes: list[str]
) -> Iterator[_Entry]:
    """CalDate is in seconds since 1904, and CalVal in ppm from NomVal. A zero is a placeholder."""
    parser = configparser.ConfigParser(interpolation=None)
    try:
        parser.read_string(text, str(path))
    except configparser.Error as error:
        raise CalrecError(" ".join(str(error).split())) from None
    sections = [parser[name] for name in parser.sections() if "SN" in parser[name]]
    serials = [section["SN"].strip('" ') for section in sections]
    if resistor and resistor not in serials:
        raise unknown(f"resistor in {path.name},", resistor, serials)
    unused = []
    for section, serial in zip(sections, serials, strict=True):
        if resistor not in (None, serial):
            continue
        try:
            keys = ("CalDate", "NomVal", "CalVal", "Alpha", "Beta", "StdTemp")
            seconds, nominal, ppm, alpha, beta, temp_c = numbers = [
                float(section[key]) for key in keys
            ]
            date = (_LABVIEW_EPOCH + dt.timedelta(seconds=seconds)).date()
        except (KeyError, ValueError, OverflowError) as error:
            raise CalrecError(f"{path}, [{section.name}]: cannot read {error}.") from None
        sound = serial and seconds and nominal and temp_c and 0 < abs(ppm) < 2e4
        if not (sound and all(map(math.isfinite, numbers))) or serials.count(serial) > 1:
            unused.append(serial or f"[{section.name}]")
            continue
        known = ledger.latest(f"resistor/{serial}", ResistorRegistered)
        if known and known.payload.item.nominal_ohm != nominal:
            notes.append(f"Left out {serial}: it is {nominal:g} Ω here, but registered otherwise.")
            continue
        item = {"nominal_ohm": nominal, "reference_temp_c": temp_c}
        item |= {"alpha_ppm_per_k": alpha, "beta_ppm_per_k2": beta} if alpha or beta else {}
        values = {
            "resistor": serial,
            "date": date,
            "value_ohm": nominal * (1 + ppm / 1e6),
            "temp_c": temp_c,
        }
        yield _Entry(f"[{section.name}]", item, values)
    if unused:
        notes.append(
            "These entries were left out, because they are placeholders, far "
            f"from nominal or listed twice: {', '.join(dict.fromkeys(unused))}."
        )
