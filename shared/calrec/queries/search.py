"""Finding things by a part of their id, serial, certificate number or customer."""

import unicodedata
from collections.abc import Iterator

from calrec.lab.lab import Lab, Row


def folded(text: str) -> str:
    """Without case and accents, which whoever searches may not know."""
    letters = unicodedata.normalize("NFKD", text.strip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def search(lab: Lab, text: str) -> list[Row]:
    """Exact matches come first."""
    if not (wanted := folded(text)):
        return []
    found = []
    for kind, name, fields in _candidates(lab):
        hits = [(key, value) for key, value in fields if value and wanted in folded(value)]
        if hits:
            key, value = min(hits, key=lambda hit: folded(hit[1]) != wanted)
            found.append({"kind": kind, "id": name, "field": key, "value": value})
    return sorted(found, key=lambda row: folded(row["value"]) != wanted)


def _candidates(lab: Lab) -> Iterator[tuple[str, str, list[tuple[str, str | None]]]]:
    serials = {}
    for row in lab.select("equipment"):
        numbers = [("certificate", each["number"]) for each in row["certificates"]]
        yield row["kind"], row["id"], [("id", row["id"]), ("serial", row["serial"]), *numbers]
        if row["kind"] == "thermometer":
            serials[row["id"]] = row["serial"]
    for kind, key in (("certificate", "number"), ("calibration", "calibration")):
        for row in reversed(lab.select(f"{kind}s")):
            fields = [(name, row[name]) for name in (key, "thermometer", "customer")]
            yield kind, row[key], [*fields, ("serial", serials.get(row["thermometer"]))]
    for name in sorted(lab.ledger().names("run")):
        yield "run", name, [("id", name)]
