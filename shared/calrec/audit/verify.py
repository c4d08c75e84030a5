"""Whether a record is as it was recorded."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from calrec.audit.chain import Broken, chained
from calrec.base.readings import READING
from calrec.lab.lab import Progress, Row
from calrec.record.events.envelope import Event
from calrec.record.store.interface import Record, whole


class Anchor(NamedTuple):
    """The chain's hash at some position, as kept outside the record."""

    position: int
    hash: str
    name: str


def verify(
    record: Record,
    anchors: Sequence[Anchor] = (),
    recompute: bool = False,
    progress: Progress | None = None,
    until: int | None = None,
) -> Row:
    last = record.head(until).position
    report = verify_events(whole(record, until=last), anchors, _reporter(progress, last))
    if report["ok"] and (strays := record.strays()):
        report |= failure(Broken(None, f"{strays} stored rows belong to no event of the chain."))
    if report["ok"] and recompute:
        from calrec.audit.recompute import Recomputation

        again, tell = Recomputation(record), _reporter(progress, last)
        try:
            for event in whole(record, until=last):
                again.take(event)
                tell(event)
        except Broken as broken:
            report |= failure(broken)
        report["recomputed"] = again.results
    return report


def verify_events(
    events: Iterable[Event],
    anchors: Sequence[Anchor] = (),
    each: Callable[[Event], None] = lambda _: None,
) -> Row:
    report: Row = {"ok": True, "events": 0, "readings": 0, "head": None, "anchored_to": 0}
    waiting = sorted(anchors, reverse=True)
    try:
        for event in chained(events):
            while waiting and waiting[-1].position == event.position:
                if (anchor := waiting.pop()).hash != event.hash:
                    since = report["anchored_to"] + 1
                    cause = f"it was rewritten somewhere from {since} on, against {anchor.name}."
                    raise Broken(event.position, cause)
                report["anchored_to"] = event.position
            report["events"], report["head"] = event.position, event.hash
            report["readings"] += len(event.readings) // READING.itemsize
            each(event)
        if waiting:
            anchor = waiting[-1]
            cause = f"it was cut short; {anchor.name} shows {anchor.position} events."
            raise Broken(report["events"] + 1, cause)
        if not report["events"]:
            raise Broken(1, "it is empty.")
    except Broken as broken:
        report |= failure(broken)
    return report


def failure(broken: Broken) -> Row:
    return {"ok": False, "position": broken.position, "fault": str(broken)}


def _reporter(progress: Progress | None, last: int) -> Callable[[Event], None]:
    return lambda event: progress(event.position, last) if progress else None
