"""TOML files that people type, with errors that name the line."""

import re
import tomllib
import typing
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from calrec.base.errors import CalrecError, suggestion
from calrec.base.spelling import respelled
from calrec.tables.text import read_text

M = TypeVar("M", bound=BaseModel)
Where = Sequence[str | int]

_HEADER = re.compile(r"\s*(\[\[?)\s*([^\]]+?)\s*\]")
_KEY = re.compile(r"""\s*["']?([\w.-]+)["']?\s*=""")
_HINTS = (
    (
        re.compile("[\u00a0\u202f\u200b]"),
        " The line has a no-break or zero-width space; retype it.",
    ),
    (re.compile(r"=\s*[-+]?\d+,\d"), " Write numbers with a decimal point."),
    (re.compile("[“”„‘’]"), " Use straight quotes."),
    (re.compile(r"=\s*\d+[./]\d+[./]\d+"), " Write dates as 2026-03-02."),
    (re.compile(r"=\s*[^\W\d]"), " Put text in quotes; true and false are in lower case."),
    (re.compile(r"=\s*[-+]?[\d.]+\s+\S"), " Write numbers without spaces or units."),
)


class TomlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.ids: set[str] = set()  # names that are taken as typed, even if they look like a choice
        text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
        self._lines = text.split("\n")
        try:
            self.content: dict[str, Any] = tomllib.loads(text)
        except RecursionError:
            raise CalrecError(f"{path}: its values are nested too deeply.") from None
        except ValueError as error:
            found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
            if not found:
                raise CalrecError(f"{path}, line {len(self._lines)}: {error}.") from None
            line = self._lines[int(found[2]) - 1].partition("#")[0]
            hint = next((hint for pattern, hint in _HINTS if pattern.search(line)), "")
            raise CalrecError(f"{path}, line {found[2]}: not TOML ({found[1]}).{hint}") from None

    def error(self, where: Where, cause: str) -> CalrecError:
        return CalrecError(f"{self.place(where)}: {cause}")

    def place(self, where: Where) -> str:
        prefixes = (tuple(where[:length]) for length in range(len(where), 0, -1))
        lines = self._lines_by_key
        return f"{self.path}, line {next((lines[p] for p in prefixes if p in lines), 1)}"

    def parse(self, cls: type[M], values: object, where: Where = ()) -> M:
        try:
            return cls.model_validate(respelled(cls, values, self.ids))
        except ValidationError as error:
            inner, cause = first_fault(cls, error)
            raise self.error((*where, *inner), cause) from None

    @cached_property
    def _lines_by_key(self) -> dict[tuple[str | int, ...], int]:
        lines: dict[tuple[str | int, ...], int] = {}
        counts: Counter[tuple[str | int, ...]] = Counter()
        table: tuple[str | int, ...] = ()
        for number, line in enumerate(self._lines, 1):
            if header := _HEADER.match(line):
                table, names = (), header[2].replace(" ", "").split(".")
                for depth, name in enumerate(names, 1):
                    table += (name,)
                    lines.setdefault(table, number)
                    counts[table] += header[1] == "[[" and depth == len(names)
                    table += (counts[table] - 1,) if counts[table] else ()
                lines.setdefault(table, number)
            elif key := _KEY.match(line):
                lines.setdefault((*table, *key[1].split(".")), number)
        return lines


def first_fault(cls: type[BaseModel], error: ValidationError) -> tuple[Where, str]:
    """Where a model's values are wrong, and why. A misspelt key explains a missing one."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    where = fault["loc"]
    key = ".".join(str(part) for part in where if isinstance(part, str))
    if fault["type"] == "extra_forbidden":
        keys = _keys_at(cls, where[:-1])
        advice = suggestion(str(where[-1]), keys) or f" The keys here are {', '.join(keys)}."
        return where, f"unknown key {key!r}.{advice}"
    if fault["type"] == "missing":
        return where, f"{key} is missing."
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if isinstance(fault["input"], dict) or not key:
        return where, f"{key}: {cause}." if key else f"{cause}."
    return where, f"{key} is {str(fault['input'])[:60]!r}: it {cause}."


def _keys_at(cls: type[BaseModel], where: Where) -> list[str]:
    kind: Any = cls
    for key in (key for key in where if isinstance(key, str)):
        is_dict = typing.get_origin(kind) is dict
        kind = typing.get_args(kind)[1] if is_dict else kind.model_fields[key].annotation
        while typing.get_args(kind) and typing.get_origin(kind) is not dict:
            kind = typing.get_args(kind)[0]
    return list(kind.model_fields)
