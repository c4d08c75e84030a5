"""Help that says what to type after each option, where typer would show its Python type."""

import typing
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from typer.core import TyperCommand, TyperGroup

_BY_TYPE = {bool: "", int: "INTEGER", float: "NUMBER", Path: "PATH", datetime: "DATE"}
_TEXT_BY_NAME = {
    **dict.fromkeys(("thermometer", "reference", "resistor", "bridge", "cell", "bench"), "ID"),
    **dict.fromkeys(("calibration", "run", "batch", "certificate", "second"), "ID"),
    **dict.fromkeys(("by", "measured_by", "customer", "method", "profile", "save_profile"), "NAME"),
    **dict.fromkeys(("columns", "constants", "units"), "NAME=VALUE"),
    **dict.fromkeys(("since", "until"), "TIME"),
    **{"timezone": "ZONE", "bus_url": "URL"},
}


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _name_values(self, ctx)
        super().format_help(ctx, formatter)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _name_values(self, ctx)
        super().format_help(ctx, formatter)


def _name_values(command: Any, ctx: Any) -> None:
    """Only when help is asked for, so that no other use of a command pays for it."""
    annotations = getattr(command.callback, "__annotations__", {})
    for parameter in command.get_params(ctx):
        shown = _metavar(parameter.name, annotations.get(parameter.name, bool))
        if parameter.param_type_name == "option":
            parameter.metavar = parameter.metavar or shown
        else:  # An argument's metavar is its name, and typer has no setting for the type beside it.
            parameter.display_type_rich = lambda ctx, shown=shown: shown


def _metavar(name: str, annotation: Any) -> str:
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Literal:
        return " | ".join(map(str, inner))  # With spaces, a long list wraps between its words.
    if origin is tuple:
        return " ".join(_metavar(name, each) for each in inner)
    if origin is Annotated or inner:  # also an optional value, and a list of values
        return _metavar(name, inner[0])
    return _BY_TYPE.get(annotation, _TEXT_BY_NAME.get(name, "TEXT"))
