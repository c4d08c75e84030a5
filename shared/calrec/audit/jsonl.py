"""Events as JSON Lines, one a line. docs/audit.md gives the format."""

import datetime as dt
import json
import math
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import pydantic_core

from calrec.audit.chain import Broken
from calrec.base.readings import MEASURED, make_readings, to_us
from calrec.record.events.drafts import readings_from
from calrec.record.events.envelope import Event
from calrec.record.store.store import Store

MAX_LINE_BYTES = 64 << 20


_DATA = b',"data":'


_KEYS = {
    "position",
    "id",
    "type",
    "version",
    "subject",
    "occurred_at",
    "recorded_at",
    "actor",
    "hash",
    "data",
}


def line_of(event: Event) -> bytes:
    envelope = event.envelope()
    if event.readings:
        rows = readings_from(event.readings)
        envelope["readings"] = {name: rows[name].tolist() for name in ("index", "time_us")} | {
            name: [None if math.isnan(value) else value for value in rows[name].tolist()]
            for name in MEASURED
            if not np.isnan(rows[name]).all()
        }
    # The payload goes last and untouched, because the hash covers its very bytes.
    return pydantic_core.to_json(envelope)[:-1] + _DATA + event.data.encode() + b"}\n"


def events_in(file: IO[bytes], name: str) -> Iterator[Event]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), 1):
        if line := line.strip().removeprefix(b"\xef\xbb\xbf"):
            try:
                yield _event(line)
            except (
                ValueError,
                TypeError,
                LookupError,
                AttributeError,
                OverflowError,
                RecursionError,
            ):
                raise Broken(None, f"{name}, line {number}, is not a whole event.") from None


def _event(line: bytes) -> Event:
    fields = json.loads(line)
    if fields.keys() - {"readings"} != _KEYS:
        raise ValueError
    data = line.partition(_DATA)[2][:-1]
    if not _parses_to(data, fields["data"]):  # Some tool has written the line again in its own way.
        data = pydantic_core.to_json(fields["data"])
    packed = b""
    if "readings" in fields:
        columns = dict(fields["readings"])
        index, time_us = columns.pop("index"), columns.pop("time_us")
        integers = all(type(value) is int for value in (*index, *time_us))
        if not (
            integers and index and all(len(c) == len(index) for c in (time_us, *columns.values()))
        ):
            raise ValueError
        rows = make_readings(
            time_us, 0, **{name: np.array(c, float) for name, c in columns.items()}
        )
        rows["index"] = index
        packed = rows.tobytes()
    if type(fields["position"]) is not int:
        raise ValueError
    return Event(
        **{k: fields[k] for k in ("position", "id", "type", "version", "subject", "actor", "hash")},
        occurred_us=to_us(dt.datetime.fromisoformat(fields["occurred_at"])),
        recorded_us=to_us(dt.datetime.fromisoformat(fields["recorded_at"])),
        data=data.decode(),
        readings=packed,
    )


def _parses_to(text: bytes, value: object) -> bool:
    try:
        return bool(json.loads(text) == value)
    except ValueError:
        return False


def copy_into(store: Store, events: Iterable[Event]) -> None:
    batch: list[Event] = []
    size = 0
    for event in events:
        batch.append(event)
        size += len(event.data) + len(event.readings) + 300
        if size > 16 << 20:
            store.append(batch)
            batch, size = [], 0
    store.append(batch)
