"""A command's result, and its three forms: for people, JSON and CSV."""

import csv
import json
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import typer

from calrec.base.answers import Answer, to_json
from calrec.base.table import R, Table

# Escape sequences and direction overrides in a user's text must not reach the terminal.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_COLOURS = {
    **dict.fromkeys(("pass", "valid", "certified", "ready", "settled", "ok"), "green"),
    **dict.fromkeys(("warn", "pending", "incomplete", "replaced", "settling"), "yellow"),
    **dict.fromkeys(("fail", "failed", "affected", "withdrawn", "silent", "down"), "red"),
    **{"overdue": "red", "missing": "red", "soon": "yellow"},
}


@dataclass(frozen=True)
class Heading:
    text: str


Block = str | Heading | Table[Any]


@dataclass
class Report:
    data: Any
    blocks: Sequence[Block] = ()
    rows: Sequence[object] | None = None  # for --csv
    header: Sequence[str] = field(default=())  # of the CSV when there are no rows
    failed: bool = False


def list_report(name: str, row: type[Answer], table: Table[Any]) -> Report:
    """Rows of one type: under `name` in JSON, as CSV, and as the table."""
    return Report({name: table.rows}, [table], table.rows, row.__struct_encode_fields__)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def safe(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def say(text: str) -> None:
    """A remark beside the result, on standard error."""
    typer.echo(safe(text), err=True)


def print_json(data: object) -> None:
    typer.echo(
        json.dumps(to_json(data), indent=2 if sys.stdout.isatty() else None, allow_nan=False)
    )


def print_csv(answers: Sequence[object], header: Sequence[str]) -> None:
    rows = to_json(list(answers))
    names = list(dict.fromkeys(key for row in rows for key in row)) or list(header)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_for_spreadsheet(row.get(name)) for name in names] for row in rows)


def _for_spreadsheet(value: object) -> object:
    if isinstance(value, list | tuple | dict):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    # A leading apostrophe keeps a spreadsheet from running the text as a formula.
    return "'" + safe(value) if value.lstrip().startswith(tuple("=+-@")) else safe(value)


def render(blocks: Sequence[Block]) -> str:
    paragraphs = []
    for block in blocks:
        if isinstance(block, Heading):
            paragraphs.append(typer.style(safe(block.text), bold=True))
        elif isinstance(block, Table):
            paragraphs.append(_table(block) if block.rows else safe(block.empty))
        else:
            paragraphs.append(safe(block))
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def plain(blocks: Sequence[Block]) -> str:
    """Without styles, for a file."""
    return re.sub(r"\x1b\[\d+m", "", render(blocks))


def _table(table: Table[R]) -> str:
    """Only a last column of text wraps. A number is never cut, however narrow the terminal."""
    columns = table.filled_columns()
    lines = [[column.title for column in columns]]
    lines += [[safe(c.text(row)).replace("\n", " ") for c in columns] for row in table.rows]
    widths = [max(map(_width, cells)) for cells in zip(*lines, strict=True)]
    right = [column.numeric for column in columns]
    indent = sum(widths[:-1]) + 2 * len(widths) - 2
    room = max(shutil.get_terminal_size().columns - indent, 40) if sys.stdout.isatty() else None
    printed = [typer.style(safe(table.title), bold=True)] if table.title else []
    for number, cells in enumerate(lines):
        parts = []
        for column, cell, width, flush_right in zip(columns, cells, widths, right, strict=True):
            padding = " " * (width - _width(cell))
            if column is columns[-1] and not flush_right:
                padding = ""
                if room and len(cell) > room:
                    cell = ("\n" + " " * indent).join(textwrap.wrap(cell, room))
            if number == 0:
                cell = typer.style(cell, underline=True)
            elif column.status and cell in _COLOURS:
                cell = typer.style(cell, fg=_COLOURS[cell])
            parts.append(padding + cell if flush_right else cell + padding)
        printed.append("  ".join(parts).rstrip())
    return "\n".join(printed)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(unicodedata.combining(character) > 0 for character in text)
