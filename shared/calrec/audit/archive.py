"""The record as JSON Lines, one event a line. docs/audit.md gives the format."""

import contextlib
import datetime as dt
import json
import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pydantic_core

from calrec.audit.chain import Broken, chained
from calrec.audit.verify import Anchor, verify, verify_events
from calrec.base.files import replacing
from calrec.base.readings import MEASURED, make_readings, to_us
from calrec.lab.lab import Progress, Row
from calrec.record.events.drafts import readings_from
from calrec.record.events.envelope import Event
from calrec.record.store.interface import Record, whole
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
    if not _says(data, fields["data"]):  # Some tool has written the line again in its own way.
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


def _says(text: bytes, value: object) -> bool:
    try:
        return bool(json.loads(text) == value)
    except ValueError:
        return False


def write_archive(record: Record, until: int, path: Path, progress: Progress) -> None:
    with replacing(path) as file:
        for event in whole(record, until=until):
            file.write(line_of(event))
            progress(event.position, until)


def verify_archive(
    path: Path, anchors: Sequence[Anchor], recompute: bool, progress: Progress
) -> Row:
    size = path.stat().st_size
    with path.open("rb") as file:
        report = verify_events(
            events_in(file, str(path)), anchors, lambda _: progress(file.tell(), size)
        )
    if not (report["ok"] and recompute):
        return report
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.closing(Store(Path(scratch, "events.duckdb"), create=True)) as store,
        path.open("rb") as file,
    ):
        copy_into(store, chained(events_in(file, str(path))))
        return verify(store, anchors, recompute, progress)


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
