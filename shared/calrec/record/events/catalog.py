"""Every event type by its stable name, and reading stored payloads of any earlier version."""

import json
from collections.abc import Iterator

from pydantic import ValidationError

from calrec.base.errors import CalrecError, suggestion
from calrec.base.version import __version__
from calrec.record.events import (  # noqa: F401
    access,
    batches,
    custody,
    decisions,
    derived,
    equipment,
    measurement,
)
from calrec.record.events.payload import Payload


def _descendants(cls: type[Payload]) -> Iterator[type[Payload]]:
    for child in cls.__subclasses__():
        yield child
        yield from _descendants(child)


TYPES = {cls.TYPE: cls for cls in _descendants(Payload) if "TYPE" in vars(cls)}


class NewerEvent(CalrecError):
    """A recorded event holds something that this calrec does not know."""


def payload_type(name: str, version: int) -> type[Payload]:
    if name not in TYPES:
        raise CalrecError(f"{name!r} is not an event type of this calrec.{suggestion(name, TYPES)}")
    if version > TYPES[name].VERSION:
        raise CalrecError(
            f"{name} version {version} is newer than this calrec knows "
            f"({TYPES[name].VERSION}). Upgrade calrec."
        )
    return TYPES[name]


def parse_recorded(name: str, version: int, data: str) -> Payload:
    """The recorder took it, so a type, key or choice that is unknown here is from a later calrec."""
    try:
        return parse(name, version, data)
    except CalrecError:
        unknown = f"version {version} of that type"
    except ValidationError as error:
        faults = [f for f in error.errors() if f["type"] in ("extra_forbidden", "literal_error")]
        if not faults:
            raise
        unknown = ".".join(map(str, faults[0]["loc"]))
    raise NewerEvent(
        f"The record has a {name} event with {unknown}, which calrec {__version__} does not "
        "know. It seems to come from a later release: upgrade calrec."
    )


def parse(name: str, version: int, data: str) -> Payload:
    cls = payload_type(name, version)
    for step in range(version, cls.VERSION):
        data = json.dumps(cls.upcast(json.loads(data), step))
    return cls.model_validate_json(data)
