"""Events on their way to the recorder: building, encoding, decoding and checking their form."""

import io
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
import pydantic_core
from pydantic import ValidationError

from calrec.base.errors import CalrecError
from calrec.base.model import explain
from calrec.base.readings import (
    CACHED_ROWS,
    MEASURED,
    READING,
    Readings,
    all_absent,
    make_readings,
    to_us,
)
from calrec.record.events.catalog import parse, payload_type
from calrec.record.events.measurement import ReadingCaptured, RunOpened
from calrec.record.events.names import READINGS
from calrec.record.events.payload import Payload
from calrec.record.events.wire import MAX_BLOCK, Message, ReadingBlock, WireEvent

BLOCK = 10_000
_YEAR_1900_US, _YEAR_2200_US = -2_208_988_800_000_000, 7_258_118_400_000_000
_MINUS_ZERO, _ABSENT = np.array([-0.0, np.nan]).view(np.int64)


@dataclass
class Draft:
    payload: Payload
    readings: Readings | None = None
    id: str = field(default="")
    occurred_us: int | None = None

    def __post_init__(self) -> None:
        self.id = self.payload.natural_id or self.id or str(uuid.uuid4())
        if self.readings is not None:
            self.occurred_us = int(self.readings["time_us"][0])
        elif isinstance(self.payload, RunOpened):
            self.occurred_us = to_us(self.payload.started_at)


def reading_drafts(run: str, readings: Readings, block: int = BLOCK) -> Iterator[Draft]:
    """Readings in index order, as blocks of consecutive ones."""
    breaks = np.flatnonzero(np.diff(readings["index"]) != 1) + 1
    for stretch in np.split(readings, breaks):
        for start in range(0, len(stretch), block):
            rows = stretch[start : start + block]
            first = int(rows["index"][0])
            yield Draft(ReadingCaptured(run=run, first=first, count=len(rows)), rows)


def encode(drafts: Sequence[Draft]) -> bytes:
    message = io.BytesIO()  # It grows in place, so a long message is never in memory twice.
    message.write(b'{"events":[')
    for number, draft in enumerate(drafts):
        payload = draft.payload
        head: dict[str, Any] = {"type": payload.TYPE, "version": payload.VERSION}
        if payload.natural_id is None:
            head["id"] = draft.id
        message.write(b"," if number else b"")
        message.writelines((msgspec.json.encode(head)[:-1], b',"data":', _data(draft), b"}"))
    message.write(b"]}")
    return message.getvalue()


def _data(draft: Draft) -> bytes:
    payload = draft.payload
    if not isinstance(payload, ReadingCaptured) or draft.readings is None:
        return payload.to_json().encode()
    columns = {
        name: np.ascontiguousarray(column).data  # msgspec writes it as base64
        for name in ("time_us", *MEASURED)
        if not all_absent(column := draft.readings[name])
    }
    return msgspec.json.encode({"run": payload.run, "first": payload.first, **columns})


def decode(body: bytes) -> list[Draft]:
    try:
        return [_decode(event) for event in Message.model_validate_json(body).events]
    except ValidationError as error:
        raise CalrecError(f"Malformed message: {explain(error)}") from None


def _decode(event: WireEvent) -> Draft:
    payload_type(event.type, event.version)
    data = pydantic_core.to_json(event.data)
    if event.type == READINGS:
        block = ReadingBlock.model_validate_json(data)
        readings = _readings(block)
        return Draft(
            ReadingCaptured(run=block.run, first=block.first, count=len(readings)), readings
        )
    payload = parse(event.type, event.version, data.decode())
    if payload.natural_id is None and event.id is None:
        raise CalrecError(f"Malformed message: {event.type} needs an id.")
    occurred_us = to_us(event.occurred_at) if event.occurred_at else None
    return Draft(payload, id=event.id or "", occurred_us=occurred_us)


def _column(name: str, values: Any, dtype: str) -> Any:
    try:
        if isinstance(values, str):
            return np.frombuffer(msgspec.convert(values, bytes), dtype)
        return np.array(values, dtype)
    except (msgspec.ValidationError, ValueError, OverflowError):
        raise CalrecError(f"Malformed message: {name} does not hold 64-bit values.") from None


def _single(block: ReadingBlock, times: object) -> Readings | None:
    """A live bench's usual message, in a tenth of numpy's time. Anything else gives None."""
    columns = [times, *([None] if (c := getattr(block, name)) is None else c for name in MEASURED)]
    if block.u_ohm is not None or not all(type(c) is list and len(c) == 1 for c in columns):
        return None
    time_us, current_ma, ratio, ohm, *_ = values = [column[0] for column in columns]  # type: ignore[index]
    if current_ma is None or (ratio is None) == (ohm is None) or not 0 <= time_us <= _YEAR_2200_US:
        return None
    measured = (np.nan if value is None else value + 0.0 for value in values[1:])
    return np.array([(block.first, time_us, *measured)], READING)


def _readings(block: ReadingBlock) -> Readings:
    times = block.time_us if block.time is None else [to_us(time) for time in block.time]
    if (single := _single(block, times)) is not None:
        return single
    time_us = _column("time_us", times, "<i8")
    columns = {
        name: _column(name, values, "<f8")
        for name in MEASURED
        if (values := getattr(block, name)) is not None
    }
    if not 0 < len(time_us) <= MAX_BLOCK or any(len(c) != len(time_us) for c in columns.values()):
        raise CalrecError(
            f"Malformed message: columns must be equally long, with 1 to {MAX_BLOCK} readings."
        )
    return checked(make_readings(time_us, block.first, **columns))


def checked(readings: Readings) -> Readings:
    """The readings in canonical bits, or an error that names the first impossible one."""
    for start in range(0, len(readings), CACHED_ROWS):
        _check(readings[start : start + CACHED_ROWS])
    return readings


def _check(readings: Readings) -> None:
    stored = readings.view("<f8").reshape(len(readings), -1)[:, 2:].T
    values = stored.copy()  # numpy is several times as quick along columns that lie in one piece
    absent = np.isnan(values)
    # The store keeps neither the sign of zero nor a NaN's bits, and the hash must survive it.
    bits = values.view("<i8")
    if ((bits == _MINUS_ZERO) | (absent & (bits != _ABSENT))).any():
        stored[:] = np.where(absent, np.nan, values + 0.0)
    time_us = readings["time_us"]
    faults = {
        "is infinite": np.isinf(values).any(axis=0),
        "has no current_ma": absent[0],
        "needs exactly one of ratio and resistance_ohm": absent[1] == absent[2],
        "has a negative u_ohm": readings["u_ohm"] < 0,
        "has a time outside 1900 to 2200": (time_us < _YEAR_1900_US) | (time_us > _YEAR_2200_US),
    }
    for fault, where in faults.items():
        if np.count_nonzero(where):
            raise CalrecError(f"Reading {readings['index'][where.argmax()]} {fault}.")


def readings_from(packed: bytes) -> Readings:
    return np.frombuffer(packed, READING)
