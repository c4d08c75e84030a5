"""Every event type by its stable name, and reading stored payloads of any earlier version."""

import json
from collections.abc import Iterator

from calrec.base.errors import CalrecError, suggestion
from calrec.record.events import decisions, derived, equipment, measurement  # noqa: F401
from calrec.record.events.payload import Payload


def _descendants(cls: type[Payload]) -> Iterator[type[Payload]]:
    for child in cls.__subclasses__():
        yield child
        yield from _descendants(child)


TYPES = {cls.TYPE: cls for cls in _descendants(Payload) if "TYPE" in vars(cls)}


def payload_type(name: str, version: int) -> type[Payload]:
    if name not in TYPES:
        raise CalrecError(f"{name!r} is not an event type of this calrec.{suggestion(name, TYPES)}")
    if version > TYPES[name].VERSION:
        raise CalrecError(
            f"{name} version {version} is newer than this calrec knows "
            f"({TYPES[name].VERSION}). Upgrade calrec."
        )
    return TYPES[name]


def parse(name: str, version: int, data: str) -> Payload:
    cls = payload_type(name, version)
    for step in range(version, cls.VERSION):
        data = json.dumps(cls.upcast(json.loads(data), step))
    return cls.model_validate_json(data)
