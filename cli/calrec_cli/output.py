"""A command's result, and its three forms: for people, JSON and CSV."""

import csv
import json
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import typer

from calrec.base.answers import Answer, to_json
from calrec.base.table import R, Table
from calrec_cli.table_layout import TextColumn, lay_out
from calrec_cli.wrapping import terminal_width, wrapped

# Escape sequences and direction overrides in a user's text must not reach the terminal.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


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
    typer.echo(wrapped(safe(text), terminal_width(sys.stderr)), err=True)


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
    """For standard output, and no wider than its terminal."""
    return _render(blocks, terminal_width(sys.stdout))


def plain(blocks: Sequence[Block]) -> str:
    """Without styles or wrapping, for a file."""
    return re.sub(r"\x1b\[\d+m", "", _render(blocks, None))


def _render(blocks: Sequence[Block], room: int | None) -> str:
    paragraphs = []
    for block in blocks:
        if isinstance(block, Heading):
            paragraphs.append(_bold(block.text, room))
        elif not isinstance(block, Table):
            paragraphs.append(wrapped(safe(block), room))
        elif block.rows:
            title = _bold(block.title, room) + "\n" if block.title else ""
            paragraphs.append(title + lay_out(_columns(block, room), room))
        else:
            paragraphs.append(wrapped(safe(block.empty), room))
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def _bold(text: str, room: int | None) -> str:
    return typer.style(wrapped(safe(text), room), bold=True)


def _columns(table: Table[R], room: int | None) -> list[TextColumn]:
    """On a terminal, the last column keeps its lines, which may be commands to paste."""
    columns = table.filled_columns()
    return [
        TextColumn(
            safe(column.title),
            [
                text if room and column is columns[-1] else text.replace("\n", " ")
                for text in (safe(column.text(row)) for row in table.rows)
            ],
            flush_right=column.numeric,
            wraps=not (column.numeric or column.link),
            coloured=column.status,
        )
        for column in columns
    ]
