"""A method as a flat list of parameters, with names such as water.rtpw."""

from collections.abc import Iterator, Mapping

from calrec.base.answers import Answer, JsonObject
from calrec.base.spelling import respelled
from calrec.domain.method import Method


class Change(Answer):
    parameter: str
    old: object
    new: object

    def __str__(self) -> str:
        return f"{self.parameter}: {self.old} → {self.new}"


def parameters(method: Method) -> dict[str, object]:
    def flattened(values: Mapping[str, object], prefix: str) -> Iterator[tuple[str, object]]:
        for key, value in values.items():
            if isinstance(value, dict):
                yield from flattened(value, f"{prefix}{key}.")
            else:
                yield prefix + key, value

    return dict(flattened(method.model_dump(), ""))


def with_parameters(method: Method, settings: Mapping[str, object]) -> Method:
    """Raises pydantic's ValidationError for a value that a parameter cannot have."""
    values = method.model_dump()
    for name, value in settings.items():
        *sections, key = name.split(".")
        nested = {key: value}
        for section in reversed(sections):
            nested = {section: nested}
        values = merged(values, respelled(Method, nested))
    return Method.model_validate(values)


def merged(base: JsonObject, changes: JsonObject) -> JsonObject:
    return base | {
        key: merged(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in changes.items()
    }


def differences(old: Method, new: Method) -> list[Change]:
    before, after = parameters(old), parameters(new)
    return [
        Change(parameter=key, old=before.get(key), new=after.get(key))
        for key in before | after
        if before.get(key) != after.get(key)
    ]
