"""The table reader's options as flags, for every command that reads a table."""

import functools
import inspect
import typing
from typing import Annotated, Any

import typer

from calrec.base.answers import JsonObject
from calrec.base.table import joined
from calrec.tables.options import ReadOptions
from calrec_cli.command import Action, Invocation, with_flags
from calrec_cli.output import count

if typing.TYPE_CHECKING:
    from calrec.tables.row_filter import LeftOut

_PAIRS = {"columns": "--column", "constants": "--value", "units": "--unit"}
_OF_ANY_TABLE = ("columns", "constants", "encoding", "separator", "decimal", "sheet", "header_line")
_PANEL = "How the file is read"
_PROFILE = inspect.Parameter(
    "profile",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        str | None,
        typer.Option(
            help="A saved set of reading options. Options that you give override it.",
            rich_help_panel=_PANEL,
        ),
    ],
)


def _reading(without: tuple[str, ...], action: Action) -> Action:
    """Replace the parameter `options` by one flag for each field of ReadOptions."""
    names = [name for name in ReadOptions.model_fields if name not in without]
    return with_flags(action, "options", [_PROFILE, *map(_flag, names)], _options)


def _options(cx: Invocation, given: JsonObject) -> ReadOptions:
    profile = given.pop("profile")
    values = {
        name: _pairs(_PAIRS[name], value) if name in _PAIRS else value
        for name, value in given.items()
        if value is not None and value is not False
    }
    return _over_profile(cx, profile, values) if profile else ReadOptions(**values)


reads_log = functools.partial(_reading, ())
reads_scan = functools.partial(_reading, ("channel",))  # which a batch's sheet gives
reads_table = functools.partial(_reading, ("reference_channel", "since", "until"))
reads_sheet = functools.partial(
    _reading, tuple(ReadOptions.model_fields.keys() - set(_OF_ANY_TABLE))
)


def _over_profile(cx: Invocation, profile: str, given: JsonObject) -> ReadOptions:
    from calrec.record.events.measurement import ProfileSaved
    from calrec_services.session import open_lab

    with open_lab(cx.path) as lab:  # only for the moment: a capture must not keep the lab
        saved = lab.ledger().get("profile", profile, ProfileSaved).payload.options
    merged = {k: saved.get(k, {}) | v if k in _PAIRS else v for k, v in given.items()}
    return ReadOptions(**saved | merged)


def left_out_lines(left_out: dict[str, "LeftOut"]) -> list[str]:
    return [
        f"Left out {count(rows.count, 'row')}: {reason} (from line {joined(rows.first_lines)})."
        for reason, rows in left_out.items()
    ]


def _flag(name: str) -> inspect.Parameter:
    field = ReadOptions.model_fields[name]
    flag = _PAIRS.get(name, "--" + name.replace("_", "-"))
    option = typer.Option(flag, help=field.description, rich_help_panel=_PANEL)
    kind: Any = list[str] | None if name in _PAIRS else field.annotation
    if typing.get_origin(inner := (typing.get_args(kind) or [kind])[0]) is Annotated:
        kind = typing.get_args(inner)[0] | None
    default = False if kind is bool else None
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, keyword, default=default, annotation=Annotated[kind, option])


def _pairs(flag: str, texts: list[str]) -> dict[str, str]:
    if not all("=" in text for text in texts):
        raise typer.BadParameter("write NAME=VALUE", param_hint=flag)
    return {key.strip(): value.strip() for key, _, value in (t.partition("=") for t in texts)}
