"""The base of every view's row and every answer, and the JSON that follows from its fields.

These are msgspec structs and not pydantic models, because a query must start without pydantic.
"""

from typing import Any, dataclass_transform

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


def to_json(value: object) -> Any:
    """An answer, with any stored models in it, as plain lists, dicts, text and numbers."""
    return msgspec.to_builtins(value, enc_hook=_of_model)


def _of_model(model: Any) -> Any:
    return model.model_dump(mode="json")
