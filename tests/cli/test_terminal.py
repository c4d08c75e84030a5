"""Output fits the terminal, and loses nothing by it."""

import re
import shlex
import tomllib
from collections import Counter

import pytest

from calrec.base.table import Column, Table, grid
from calrec_cli.output import plain, render
from calrec_cli.wrapping import width, wrapped

COMMANDS = (
    *(f"list {what}" for what in ("calibrations", "runs", "equipment", "events")),
    *("calibration show CAL-4", "certificate show CERT-00002", "batch show DAY-1", "budget CAL-1"),
    *("run show B1/CAL-1-02", "history SPRT-1", "chart SPRT-1", "flags", "drift 239022", "due"),
    *("trace CERT-00002", "impact RS-1", "method show", "calibration show CAL-40"),
)


def words(text):
    return Counter(word.removesuffix(":") for word in text.split())


def test_commands_fit_80_columns_and_keep_every_word_whole(demo, monkeypatch):
    for line in COMMANDS:
        piped = demo.run(*line.split(), status=None).output
        with monkeypatch.context() as patch:
            patch.setenv("COLUMNS", "80")
            fitted = demo.run(*line.split(), status=None).output
        assert max(map(width, fitted.splitlines())) <= 80, line
        assert not words(piped) - words(fitted), line
        if line == "list runs":
            assert len(piped.splitlines()) == 1 + len(demo.list("runs"))
        if line == "method show":
            assert tomllib.loads(fitted) == tomllib.loads(piped)


@pytest.fixture
def narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    return lambda *blocks: re.sub(r"\x1b\[\d+m", "", render(blocks)).splitlines()


def test_a_wide_table_is_printed_in_parts_that_each_name_the_rows(narrow):
    table = grid(
        "Source", ["Zn", "Sn", "In"], [("cell", [1, 2, 3]), ("head", [4, 5, 6])], ".7f", ""
    )
    assert narrow(table) == [
        "Source         Zn         Sn",
        "cell    1.0000000  2.0000000",
        "head    4.0000000  5.0000000",
        "",
        "Source         In",
        "cell    3.0000000",
        "head    6.0000000",
    ]
    assert len(plain([table]).splitlines()) == 3


def test_titles_and_text_wrap_and_a_number_keeps_its_unit(narrow):
    columns = [Column("Mean u / mK", lambda r: 0.5, ".1f"), Column("Note", lambda r: r)]
    assert narrow(Table(columns, ["It has drifted by 0.5 mK since May."])) == [
        "  Mean",
        "u / mK  Note",
        "   0.5  It has drifted by",
        "        0.5 mK since May.",
    ]


def test_commands_in_a_cell_keep_lines_of_their_own(narrow):
    columns = [Column("Check", lambda r: "level"), Column("Finding", lambda r: r)]
    assert narrow(Table(columns, ["Give one:\n  calrec correct void RUN-1 --reason 'No.'."])) == [
        "Check",
        "level",
        "  Finding: Give one:",
        "  calrec correct void RUN-1 \\",
        "    --reason 'No.'.",
    ]


def test_text_without_room_goes_under_its_row(narrow):
    columns = [Column("Check", lambda r: "linear_prediction"), Column("Finding", lambda r: r)]
    assert narrow(Table(columns, ["Zinc is too high by 30 mK."])) == [
        "Check",
        "linear_prediction",
        "  Finding: Zinc is too high by",
        "  30 mK.",
    ]


def test_a_wrapped_command_can_still_be_pasted(monkeypatch):
    monkeypatch.setattr("calrec.base.shell.users_shell", lambda: "posix")
    command = 'calrec correct void "Bench one/run 7" --readings 10-20 --reason TEXT'
    said, _, pasted = wrapped(f"Next: {command}", 40).partition("\n")
    assert said == "Next:"
    assert [line[-1] for line in pasted.splitlines()] == ["\\", "T"]
    assert shlex.split(pasted.replace("\\\n", "")) == shlex.split(command)
