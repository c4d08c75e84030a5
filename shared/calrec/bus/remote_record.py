"""The record over the bus: the recorder's answers, and the client that asks for them."""

import asyncio
import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from calrec.bus.answering import Handler
from calrec.bus.link import Link
from calrec.record.events.envelope import Event
from calrec.record.store.interface import Head, Page, Record, RefusedMessage

if TYPE_CHECKING:
    from calrec.base.readings import Readings

_IDS_AT_ONCE = 500


def _pack(head: object, blobs: Sequence[bytes]) -> bytes:
    return b"".join((json.dumps([head, [len(blob) for blob in blobs]]).encode(), b"\n", *blobs))


def _unpack(body: bytes) -> tuple[Any, list[bytes]]:
    end = body.index(b"\n") + 1
    head, sizes = json.loads(body[:end])
    blobs = []
    for size in sizes:
        blobs.append(body[end : end + size])
        end += size
    return head, blobs


def pack_events(events: Sequence[Event]) -> bytes:
    return _pack([event.row() for event in events], [event.readings for event in events])


def unpack_events(body: bytes) -> list[Event]:
    rows, blobs = _unpack(body)
    return [Event(*row, blob) for row, blob in zip(rows, blobs, strict=True)]  # type: ignore[call-arg]


def record_handlers(record: Record) -> dict[str, Handler]:
    def handler(method: Callable[..., Any], encode: Callable[[Any], bytes]) -> Handler:
        return lambda **arguments: asyncio.to_thread(lambda: encode(method(**arguments)))

    def as_json(value: object) -> bytes:
        return json.dumps(value).encode()

    def as_blobs(runs: dict[str, "Readings"]) -> bytes:
        return _pack(list(runs), [readings.tobytes() for readings in runs.values()])

    return {
        "head": handler(record.head, as_json),
        "page": handler(record.page, Page.to_bytes),
        "events": handler(record.events, pack_events),
        "about": handler(record.about, pack_events),
        "search": handler(record.search, pack_events),
        "recorded_us": handler(record.recorded_us, as_json),
        "readings": handler(record.readings, as_blobs),
        "scan": handler(record.scan, pack_events),
        "digests": handler(record.digests, bytes),
        "snapshot_position": handler(record.snapshot_position, as_json),
        "snapshot_entries": handler(record.snapshot_entries, bytes),
        "strays": handler(record.strays, as_json),
        "refusals": handler(record.refusals, msgspec.json.encode),
    }


class RemoteRecord:
    def __init__(self, link: Link) -> None:
        self._link = link

    def _ask(self, question: str, **arguments: Any) -> bytes:
        return self._link.ask("recorder", question, **arguments)

    def head(self, until: int | None = None, until_us: int | None = None) -> Head:
        return Head(*json.loads(self._ask("head", until=until, until_us=until_us)))

    def page(self, after: int, until: int | None = None) -> Page:
        return Page.from_bytes(self._ask("page", after=after, until=until))

    def events(self, ids: Sequence[str], positions: Mapping[str, int] | None = None) -> list[Event]:
        """The recorder knows their positions itself."""
        events = [
            event
            for start in range(0, len(ids), _IDS_AT_ONCE)
            for event in unpack_events(self._ask("events", ids=ids[start : start + _IDS_AT_ONCE]))
        ]
        return sorted(events, key=lambda event: event.position)

    def about(self, subjects: Sequence[str], until: int | None = None) -> list[Event]:
        return unpack_events(self._ask("about", subjects=subjects, until=until))

    def search(
        self, until: int | None, type: str | None, subject: str | None, limit: int
    ) -> list[Event]:
        body = self._ask("search", until=until, type=type, subject=subject, limit=limit)
        return unpack_events(body)

    def recorded_us(self, positions: Sequence[int]) -> list[int]:
        return msgspec.json.decode(self._ask("recorded_us", positions=positions), type=list[int])

    def readings(self, runs: Sequence[str], after: int, until: int) -> dict[str, "Readings"]:
        from calrec.record.events.drafts import readings_from

        names, blobs = _unpack(self._ask("readings", runs=runs, after=after, until=until))
        return {name: readings_from(blob) for name, blob in zip(names, blobs, strict=True)}

    def scan(self, after: int, until: int | None = None) -> list[Event]:
        return unpack_events(self._ask("scan", after=after, until=until))

    def digests(self, after: int, until: int) -> bytes:
        return self._ask("digests", after=after, until=until)

    def snapshot_position(self) -> int:
        return int(self._ask("snapshot_position"))

    def snapshot_entries(self, table: str, keys: Sequence[str] | None, position: int) -> bytes:
        return self._ask("snapshot_entries", table=table, keys=keys, position=position)

    def strays(self) -> int:
        return int(self._ask("strays"))

    def refusals(self, limit: int) -> list[RefusedMessage]:
        return msgspec.json.decode(self._ask("refusals", limit=limit), type=list[RefusedMessage])
