"""Bad rows, ambiguous files and limits."""

import random
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pytest

from calrec.base.errors import CalrecError
from calrec.tables import limits
from calrec.tables.log import Log
from calrec.tables.row_filter import CUT_OFF, OVERLOADED, UNBALANCED, LeftOut
from calrec.tables.text import read_text

Read = Callable[..., Log]
Refusal = Callable[..., str]


def log(*rows: str, header: str = "current_mA,resistance_ohm") -> str:
    lines = [f"2026-03-02T08:00:{second:02}Z,{row}\n" for second, row in enumerate(rows)]
    return f"time,{header}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,NaN", "'NaN' is not a number"),
        ("1,inf", "'inf' is not a number"),
        ("1,#DIV/0!", "is not a number"),
        ("1,0x19", "is not a number"),
        ("1,25.5 V", "is not a number in Ω"),
        ("1,25 5", "is not a number"),
        ("1,25.\0\0005", "is not a number"),
        ("1,", "is empty"),
        ("1,0", "shorted"),
        ("1,−25.5", "zero or negative"),
        ("-1,25.5", "is negative"),
        ('1,"25,5"', "decimal mark"),
        ('1,"25.2"5', "stray quote"),
        ("1", "2 columns where the table has 3"),
        ("1,25,5", "4 columns"),
    ],
)
def test_a_bad_row_is_named_and_can_be_skipped(
    read: Read, refusal: Refusal, row: str, cause: str
) -> None:
    content = log("1,25.1", row, "1,25.3")
    message = refusal(content)
    assert all(part in message for part in ("log.csv, line 3", cause, "--skip-bad-rows"))
    skipped = read(content, skip_bad_rows=True)
    assert skipped.readings["resistance_ohm"].tolist() == [25.1, 25.3]
    assert skipped.readings["index"].tolist() == [0, 1]
    assert list(skipped.left_out.values()) == [LeftOut(1, (3,))]


def test_rows_that_the_instrument_marks_are_left_out_and_counted(read: Read) -> None:
    rows = ("1,25.1,B", "1,0,L", "1,x,H", "1,,E", "1,9.9E+37,B", "NaN,OVLD,B", "1,25.2,b")
    result = read(log(*rows, header="current_mA,resistance_ohm,status"))
    assert result.lines.tolist() == [2, 8]
    assert result.left_out == {UNBALANCED: LeftOut(2, (3, 4)), OVERLOADED: LeftOut(3, (5, 6, 7))}


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "is empty"),
        (log(), "no rows"),
        (log("1,9.9e37", "1,OPEN"), "looks open"),
        (log('1,"1,234"'), "--decimal"),
        (log("1,25.1").replace("2026-03-02T", "02/03/2026 "), "--date-order"),
        (log("1,25.1").replace("Z", ""), "--timezone"),
        (log("1,25.1", "1,25.2").replace(":00Z", ":09Z"), "line 3: time goes backwards"),
        (log("1,25,26", header="I (mA),R (Ω),Resistance"), "--column resistance_ohm=3"),
        (log("1,25,1", "1,26,2", header="I (mA),R,channel"), "--channel"),
        (log("1,25.1", header="current_mA,resistence"), "if it is 'resistence'"),
        (log("25.1", header="resistance_ohm"), "--value current_ma="),
        (log("1,1.1,20", header="current_mA,ratio,resistor_tmp_C"), "resistor_temp_c=4"),
        (log("0.001,25.1", header="current,R"), "--unit current_ma="),
        (log("1,25.1,77.3", header="current,R,temperature"), "--unit temperature_c="),
        (log("1,1.1,68", header="current,ratio,resistor_temp_F"), "takes °C, K"),
        (log("1,25.1", header="current,R (MOHM)"), "--unit resistance_ohm="),
        (log("1,25.1,?", header="current,R,status"), "status '?'"),
        ("2026-03-02T07:00:00Z,1,25.0\n" + log("1,25.1"), "line 1: this looks like data"),
        (log("1,25.1") + "#N/A,1,25.2\n", "line 3"),
        (log("1,25.1") + "Total,1,25.1\n", "line 3"),
        (log("1,25.1", header="I (µA),R (Ω)").encode("cp1253"), "--encoding"),
        (log("1,25.1,Zinn-ü", header="current,R,cell").encode("cp1252"), "--encoding"),
        (log("0,25.123,Sn", "0,25.12,H2", header="current,R,cell").rstrip(), "--complete"),
        ("time R current\n mΩ\n2026-03-02T08:00Z 25100 1\n", "line 2"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (bytes(range(256)) * 4, "binary"),
        pytest.param("x" * 200_000, "characters", id="long line"),
        pytest.param(("ab " * 30_000 + "\n") * 100, "columns", id="prose"),
        pytest.param("1.0," * 3000 + "\n", "columns", id="wide"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_remedy(
    refusal: Refusal, content: str | bytes, says: str
) -> None:
    assert says in refusal(content)


def test_the_named_option_settles_the_doubt(read: Read) -> None:
    assert read(log('1,"1,234"'), decimal=",").readings["resistance_ohm"] == 1.234
    assert read(log('1,"1,234"'), decimal=".").readings["resistance_ohm"] == 1234
    amperes = log("0.001414,25.1", header="current,R")
    assert read(amperes, units={"current_mA": "A"}).readings["current_ma"] == 1.414
    greek = log("1,25100", header="current,R (mΩ)").encode("cp1253")
    assert read(greek, encoding="cp1253").readings["resistance_ohm"] == 25.1


@pytest.mark.parametrize("header", ["R_k_ohm", "ResistanceKOhm", "RmΩ", "R (mV)"])
def test_a_unit_that_may_have_a_prefix_is_not_taken_for_ohms(refusal: Refusal, header: str) -> None:
    content = log("1,25.1", header=f"current_mA,{header}")
    assert "--unit resistance_ohm=" in refusal(content, columns={"resistance_ohm": "3"})


def test_a_changed_header_is_not_a_row_to_skip(refusal: Refusal) -> None:
    content = log("1,25.1") + log("0.001,25.1", header="current_A,resistance_ohm")
    assert "line 3: a different header" in refusal(content, skip_bad_rows=True)
    new_units = log("1,25.1") + ",mA,mΩ\n"
    assert "line 3: a different header" in refusal(new_units, skip_bad_rows=True)


def test_options_that_contradict_the_file_are_refused(refusal: Refusal) -> None:
    content = log("1,25.1")
    assert "--value gives it too" in refusal(content, constants={"current_ma": "2"})
    assert "both 'mA' and 'A'" in refusal(content, units={"current_ma": "A"})
    assert "drop --channel" in refusal(content, channel="2")
    assert "Did you mean 'ratio'" in refusal(content, columns={"ration": "3"})


def test_a_commented_out_row_is_counted(read: Read) -> None:
    content = log("1,25.1", "1,25.2").replace("\n2026", "\n# 2026", 1)
    assert read(content).left_out == {"commented out": LeftOut(1, (2,))}


def test_a_short_last_line_is_held_back_until_the_file_is_called_complete(read: Read) -> None:
    content = log("1,25.125", "1,25.12").rstrip()
    assert read(content).left_out == {CUT_OFF: LeftOut(1, (3,))}
    assert len(read(content, complete=True).readings) == 2


def test_too_many_rows_are_refused(refusal: Refusal, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(limits, "LINES", 3)
    assert "Split it" in refusal(log(*["1,25.1"] * 5))


@pytest.mark.parametrize("seed", range(10))
def test_a_damaged_file_never_gives_a_traceback(read: Read, seed: int) -> None:
    rng = random.Random(seed)
    for _ in range(30):
        content = bytearray(log("1,25.1", "1.4,25.2", "1,25.3").encode())
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(content))
            content[at : at + rng.randint(0, 9)] = rng.choices(b'019,;.:"e-# \t\n\r\0\xb0', k=2)
        with suppress(CalrecError):
            read(bytes(content), skip_bad_rows=True, timezone="Europe/Berlin")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_is_decoded_where_its_meaning_is_certain(tmp_path: Path, encoding: str) -> None:
    (path := tmp_path / "lab.toml").write_bytes('note = "20 °C"  # für\r\n'.encode(encoding))
    assert read_text(path).startswith('note = "20 °C"  # f')
    assert "\r" not in read_text(path)


def test_text_whose_letters_depend_on_the_code_page_needs_an_encoding(tmp_path: Path) -> None:
    (path := tmp_path / "lab.toml").write_bytes('by = "#1 Ďuriš"\n'.encode("cp1250"))
    with pytest.raises(CalrecError, match=r"line 1.*--encoding"):
        read_text(path)
    assert read_text(path, "cp1250") == 'by = "#1 Ďuriš"\n'


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path: Path) -> None:
    with pytest.raises(CalrecError, match="does not exist"):
        read_text(tmp_path / "none")
    with pytest.raises(CalrecError, match="is a folder"):
        read_text(tmp_path)
