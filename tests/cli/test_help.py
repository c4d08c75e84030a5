"""Help is written for people who do not know Python."""

import re

import typer
from typer.testing import CliRunner

from calrec_cli.main import app


def pages(command, words=()):
    yield words
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        yield from pages(command.get_command(None, name), (*words, name))


def help_of(*words):
    result = CliRunner().invoke(app, [*words, "--help"], env={"COLUMNS": "80"})
    assert result.exit_code == 0, result.output
    return re.sub(r"\x1b\[[\d;]*m", "", result.output)


def test_no_help_shows_a_python_type_or_cuts_a_word():
    for words in pages(typer.main.get_command(app)):
        shown = help_of(*words)
        assert not re.search(r"<[a-z%][^>]*>|list\[|…", shown), shown
        assert max(map(len, shown.splitlines())) <= 80, words


def test_help_says_what_follows_an_option():
    shown = " ".join(help_of("calibration", "open").split())
    for line in ("--json Print", "--thermometer ID", "--received DATE", "AA | A | B | C"):
        assert line in shown
