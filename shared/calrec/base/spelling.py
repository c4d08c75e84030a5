"""Choices that people type in any letter case, turned into the spelling that is recorded.

This is for what people write. Events are never respelled, so the record has only one spelling.
"""

import typing
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal


@dataclass(frozen=True)
class Spelling:
    """Marks a text field whose type does not list its choices, such as a point or a cell's id."""

    respell: Callable[[str], str]


def spelled(text: str, known: Iterable[str]) -> str:
    """The known word that differs from `text` only in case, if there is just one. Else `text`."""
    alike = {word for word in known if word.casefold() == text.casefold()}
    return alike.pop() if len(alike) == 1 else text


def respelled(kind: Any, value: Any, ids: Container[str] = ()) -> Any:
    """Values for a model or other type, with each choice in them as that type spells it.

    Text under a `Spelling` stays as it is if it is one of `ids`. Anything that does not fit the
    type is left for validation to report.
    """
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin is Literal and isinstance(value, str):
        return spelled(value, (choice for choice in inner if isinstance(choice, str)))
    if origin is Annotated:
        for mark in inner[1:]:
            if isinstance(mark, Spelling) and isinstance(value, str) and value not in ids:
                value = mark.respell(value)
        return respelled(inner[0], value, ids)
    if origin in (typing.Union, UnionType):
        for each in inner:
            value = respelled(each, value, ids)
    elif origin in (tuple, list) and isinstance(value, tuple | list):
        return [respelled(inner[0], each, ids) for each in value]
    elif origin is dict and isinstance(value, dict):
        return {respelled(inner[0], k, ids): respelled(inner[1], v, ids) for k, v in value.items()}
    elif isinstance(value, dict) and (fields := getattr(kind, "model_fields", None)):
        return {
            key: respelled(fields[key].rebuild_annotation(), each, ids) if key in fields else each
            for key, each in value.items()
        }
    return value
