"""Files and pipes hold UTF-8, whatever the system's code page."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("setting", [{"PYTHONIOENCODING": "cp1252"}, {"LC_ALL": "C"}])
def test_redirected_output_is_utf_8(equipped, setting):
    equipped.register('[[bridge]]\nid = "Główny"')
    command = [sys.executable, "-m", "calrec_cli", "list", "equipment", "--csv"]
    env = os.environ | {"PYTHONUTF8": "0", "CALREC_LAB": str(equipped.path)} | setting
    assert "Główny".encode() in subprocess.check_output(command, env=env)


def test_no_text_file_is_read_or_written_in_the_code_page():
    before_encoding = {"read_text": 0, "write_text": 1}  # arguments
    unstated = [
        f"{path}:{call.lineno}"
        for folder in ("shared", "services", "cli")
        for path in (ROOT / folder).rglob("*.py")
        if "_text(" in (source := path.read_text("utf-8"))
        for call in ast.walk(ast.parse(source))
        if isinstance(call, ast.Call)
        and len(call.args) == before_encoding.get(getattr(call.func, "attr", ""))
        and "encoding" not in (keyword.arg for keyword in call.keywords)
    ]
    assert unstated == []
