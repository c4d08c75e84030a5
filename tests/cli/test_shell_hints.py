"""Suggested commands are quoted as each shell's own manual says."""

import subprocess

import pytest

from calrec.base.shell import add_to_path, quote, set_variable


@pytest.mark.parametrize(
    ("text", "powershell", "cmd"),
    [
        ("B1/CAL-1", "B1/CAL-1", "B1/CAL-1"),
        ("Główny (2) & O'Neil", '"Główny (2) & O\'Neil"', '"Główny (2) & O\'Neil"'),
        ("a,b", '"a,b"', '"a,b"'),
        ("it's $5", "'it''s $5'", '"it\'s $5"'),
        ('12" stem', "'12\" stem'", '"12"" stem"'),
        ("C:\\My lab\\", "'C:\\My lab\\'", '"C:\\My lab\\\\"'),
        ("%OS%", "'%OS%'", '""^%"OS"^%""'),
    ],
)
def test_an_argument_reaches_the_command_as_it_is(text, powershell, cmd):
    assert (quote(text, "powershell"), quote(text, "cmd")) == (powershell, cmd)
    script = f'{set_variable("LAB", text, "posix")}; printf "%s|%s" "$LAB" {quote(text, "posix")}'
    assert subprocess.check_output(["sh", "-c", script], encoding="utf-8") == f"{text}|{text}"


def test_windows_shells_set_variables_in_their_own_ways():
    assert set_variable("LAB", "C:\\My lab", "powershell") == "$env:LAB = 'C:\\My lab'"
    assert set_variable("LAB", "C:\\My lab", "cmd") == 'set "LAB=C:\\My lab"'
    assert add_to_path("C:\\bin", "cmd") == 'set "PATH=C:\\bin;%PATH%"'
