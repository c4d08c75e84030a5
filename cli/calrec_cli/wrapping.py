"""Fitting text to the terminal. Lines break between words, so no number or id is ever cut."""

import os
import re
import unicodedata
from typing import TextIO

from calrec.base.shell import line_continuation

_LEAD = re.compile(r" *(?:[#├└-] |\d+\. )?")
# A unit stays with its quantity or its number, and a value with its name.
_JOINED = r"(?: [/=] \S+|(?<=\d) (?:[mµ]?[KΩA]|°C|%|ppm)(?!\w)\S*)*"
_WORD = re.compile(rf'\S+?(?:,(?=")|(?!\S)){_JOINED} *')  # JSON may also break before a key.
_ARGUMENT = re.compile(r"""(?:--\S+ (?!-))?(?:"[^"]*"|'[^']*'|\S)+ *""")
_SETTING = re.compile(r'[\w.]+ = ["{]')  # A break in this line of TOML would make it invalid.
# A suggested command runs to the end of its line, and has no full stop, unless one follows a quote.
_COMMAND = re.compile(
    r"(?:^ *|(?<=: ))((?:calrec [a-z]+\b|export \w+=|\$env:|set \").*(?<![^']\.))$"
)


def terminal_width(stream: TextIO) -> int | None:
    """The columns that COLUMNS states, or else the terminal's. A file or a pipe has no limit."""
    if (stated := os.environ.get("COLUMNS", "")).isdecimal() and int(stated):
        return int(stated)
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        return None


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(unicodedata.combining(character) > 0 for character in text)


def narrowest(text: str) -> int:
    """The least room in which `text` can be wrapped."""
    return max(map(width, wrap(text, 1)))


def wrapped(text: str, room: int | None) -> str:
    return "\n".join(part for line in text.split("\n") for part in wrap(line, room))


def wrap(line: str, room: int | None) -> list[str]:
    """The line in parts that keep its indentation. A word wider than the room stays whole."""
    if room is None or width(line) <= room or _SETTING.match(line):
        return [line]
    lead = found[0] if (found := _LEAD.match(line)) else ""
    indent = lead if "#" in lead else " " * len(lead)
    if not (command := _COMMAND.search(line)):
        return _fill(_WORD.findall(line, len(lead)), room, lead, indent)
    # A command gets lines of its own, joined as the shell wants, so that it can still be pasted.
    before = line[: command.start(1)].rstrip()
    if before.endswith(". Next:"):
        return wrap(before.removesuffix(" Next:"), room) + wrap(f"{indent}Next: {command[1]}", room)
    if width(indent + command[1]) <= room:
        parts = [indent + command[1]]
    else:
        *first, last = _fill(_ARGUMENT.findall(command[1]), room - 2, indent, indent + "  ")
        parts = [*(f"{part} {line_continuation()}" for part in first), last]
    return [*wrap(before, room), *parts] if before else parts


def _fill(words: list[str], room: int, lead: str, indent: str) -> list[str]:
    lines = [lead + "".join(words[:1])]
    for word in words[1:]:
        if width(lines[-1] + word.rstrip()) <= room:
            lines[-1] += word
        else:
            lines.append(indent + word)
    return [line.rstrip() for line in lines]
