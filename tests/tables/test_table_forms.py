"""Every way of saving a log gives the same bits."""

import datetime as dt
import random
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from calrec.base.readings import make_readings, to_us
from calrec.tables import text
from calrec.tables.log import Log, read_log
from calrec.tables.options import ReadOptions

Read = Callable[..., Log]

HEADER = "time,current_mA,ratio,resistor_temp_C\n"
ROWS = (
    "2026-03-14T08:00:00Z,1.0,1.023082788,19.965\n"
    "2026-03-14T08:00:02Z,1.414,1.023101373,19.965\n"
    "2026-03-14T08:00:04Z,1.0,1.023118559,19.966\n"
)
CLEAN = HEADER + ROWS
START = dt.datetime(2026, 3, 14, 8, tzinfo=dt.UTC)
TRUTH = make_readings(
    to_us(START) + np.array([0, 2, 4]) * 1_000_000,
    current_ma=[1.0, 1.414, 1.0],
    ratio=[1.023082788, 1.023101373, 1.023118559],
    resistor_temp_c=[19.965, 19.965, 19.966],
).tobytes()
WORDS = "Time,Current (mA),Ratio,Resistor temperature (°C)\n"

FORMS: dict[str, str | bytes] = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "code page": ("Prüfung\n" + WORDS + ROWS).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "spaces in times too": re.sub(r"(?<=\d)T", " ", CLEAN.replace(",", " ")),
    "aligned": (WORDS + ROWS).replace(",", "    "),
    "bars": "".join(f"| {line.replace(',', ' | ')} |\n" for line in CLEAN.splitlines()),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(".", ","),
    "grouped digits": re.sub(r"(\.\d{3})(\d{3})(\d{3})", "\\1 \\2\u202f\\3", CLEAN),
    "header in words": "Time,Current M A,Ratio,Resistor Temp C\n" + ROWS,
    "row of no units": HEADER + ",-,-,-\n" + ROWS,
    "capitals": CLEAN.upper(),
    "titles": "Time and ratio of SPRT 7\nDate,2026-03-14\nBridge,7\n\n" + CLEAN,
    "comments": CLEAN.replace("\n", "\n# stirred, 2 min\n"),
    "header as a comment": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "repeated headers": "".join(HEADER + row + "\n" for row in ROWS.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "units row": "time,current,ratio,resistor temp\n,mA,1,°C\n" + ROWS,
    "units row set apart": "time,current,ratio,resistor temp\n\n,mA,-,°C\n" + ROWS,
    "spaces around quotes": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "units in cells": re.sub(r"(Z,[\d.]+)(,.*)", r"\1mA\2 °C", CLEAN),
    "NUL bytes": CLEAN.replace(",1.02", ",\0001.02") + "\0" * 500,
    "two time columns": "date," + HEADER + ROWS.replace("T", ","),
    "day first": CLEAN.replace("2026-03-14T", "14.03.2026 "),
    "month first": CLEAN.replace("2026-03-14T0", "3/14/2026 ").replace("Z", " AM UTC"),
    "month by name": CLEAN.replace("2026-03-14T", "14-Mar-2026 "),
    "offset": CLEAN.replace("T08:00", "T13:30").replace("Z", "+05:30"),
    "zone in the header": CLEAN.replace("time", "Time (UTC)").replace("Z", ""),
    "F18 replies": re.sub(r"(\.\d{9})", r"\1B", CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_readings(read: Read, form: str) -> None:
    log = read(FORMS[form])
    assert log.readings.tobytes() == TRUTH
    assert not log.left_out


@pytest.mark.parametrize("form", FORMS)
def test_block_boundaries_change_nothing(
    read: Read, form: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    lines = read(FORMS[form]).lines
    monkeypatch.setattr(text, "BLOCK_BYTES", 7)
    log = read(FORMS[form])
    assert log.readings.tobytes() == TRUTH
    assert log.lines.tolist() == lines.tolist()


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_units_and_notation_gives_the_same_bits(read: Read, seed: int) -> None:
    rng = random.Random(seed)
    separator, mark = rng.choice([(",", "."), (";", ","), ("\t", ","), (";", "."), ("|", ",")])
    units = [
        rng.choice([("mA", 0, "0"), ("A", -3, "0"), ("µA", 3, "0")]),
        rng.choice([("Ω", 0, "0"), ("ohm", 0, "0"), ("mΩ", 3, "0"), ("kOhm", -3, "0")]),
        rng.choice([("°C", 0, "0"), ("K", 0, "273.15")]),
    ]
    in_cells, notation = rng.random() < 0.5, rng.choice("fE")
    names = ["Current", "Resistance", "Reference temperature"]
    if not in_cells:
        names = [f"{name} [{unit[0]}]" for name, unit in zip(names, units, strict=True)]
    truth = [
        [Decimal(rng.randrange(low, 10**10)).scaleb(power) for low, power in spans]
        for spans in [((1, -9), (1, -8), (-(10**10), -8))] * 30
    ]
    lines = [["time", *names]]
    for second, row in enumerate(truth):
        lines.append([f"2026-03-14T08:00:{second:02}Z"])
        for value, (symbol, power, offset) in zip(row, units, strict=True):
            cell = format(value.scaleb(power) + Decimal(offset), notation).replace(".", mark)
            lines[-1].append(cell.replace("-", rng.choice("-−")) + f" {symbol}" * in_cells)
    readings = read("".join(separator.join(line) + "\n" for line in lines)).readings
    got = readings[["current_ma", "resistance_ohm", "temperature_c"]].tolist()
    assert got == [tuple(map(float, row)) for row in truth]


@pytest.mark.parametrize("seed", range(6))
def test_a_log_cut_at_any_byte_gives_only_true_readings(read: Read, seed: int) -> None:
    order = random.Random(seed).sample(range(4), 4)
    rows = [line.split(",") for line in CLEAN.splitlines()]
    whole = "".join(",".join(row[i] for i in order) + "\n" for row in rows)
    for end in range(whole.index("\n", len(HEADER)) + 1, len(whole)):
        readings = read(whole[:end]).readings
        assert TRUTH.startswith(readings.tobytes())
        assert len(readings) >= whole[:end].count("\n") - 1


def test_progress_rises_to_the_size_of_the_file(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(text, "BLOCK_BYTES", 50)
    (path := tmp_path / "log.csv").write_text(CLEAN)
    calls: list[tuple[int, int]] = []
    read_log(path, ReadOptions(), lambda done, total: calls.append((done, total)))
    assert len(calls) > 2
    assert calls == sorted(calls)
    assert calls[-1] == (len(CLEAN), len(CLEAN))


def test_understood_says_how_the_file_was_read(read: Read) -> None:
    said = dict(read(FORMS["decimal commas"]).understood)
    assert (said["separator"], said["decimal mark"]) == ("semicolon", "comma")
    assert said["current_ma"] == "column 2 ('current_mA'), in mA"
