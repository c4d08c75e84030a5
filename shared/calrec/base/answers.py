"""The base of every view's row and every answer, and the JSON that follows from its fields.

These are msgspec structs and not pydantic models, because a query must start without pydantic.
"""

import inspect
from typing import Annotated, Any, ClassVar, TypeVar, dataclass_transform

import msgspec

JsonObject = dict[str, Any]  # only where the keys are not ours to fix, or on the way in or out


class _Keywords(msgspec.StructMeta):
    """msgspec does not pass kw_only on to subclasses."""

    def __new__(cls, name: str, bases: tuple[type, ...], body: JsonObject, **options: Any) -> Any:
        return super().__new__(cls, name, bases, body, kw_only=True, **options)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(msgspec.field,))
class Answer(msgspec.Struct, metaclass=_Keywords, frozen=True):
    """Its fields are its JSON keys, in order, and so are public: add to them, never take away.

    `msgspec.field(name=...)` gives a key that is no Python name. A field that is
    `msgspec.UNSET` is left out.
    """


T = TypeVar("T")
Inline = Annotated[T, "inline"]


@dataclass_transform(kw_only_default=True)
class Composite:
    """An answer that extends others: the keys of an `Inline[...]` field are its own in JSON.

    So a key that the inner answer gains appears here too. An inline None adds no keys.
    """

    _inline: ClassVar[dict[str, bool]] = {}  # for each field, in order

    def __init_subclass__(cls) -> None:
        cls._inline = cls._inline | {
            name: "inline" in getattr(kind, "__metadata__", ())
            for name, kind in inspect.get_annotations(cls).items()
        }

    def __init__(self, **fields: object) -> None:
        vars(self).update({name: fields[name] for name in self._inline})

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"


def to_json(value: object) -> Any:
    """An answer, with any stored models in it, as plain lists, dicts, text and numbers."""
    return msgspec.to_builtins(value, enc_hook=_of_other)


def _of_other(other: Any) -> Any:
    if not isinstance(other, Composite):
        return other.model_dump(mode="json")
    keys: JsonObject = {}
    for name, value in vars(other).items():
        if value is not msgspec.UNSET:
            keys |= (to_json(value) or {}) if other._inline[name] else {name: value}
    return keys
