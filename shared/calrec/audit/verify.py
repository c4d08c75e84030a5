"""Whether a record is as it was recorded."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from calrec.audit.chain import Broken, chained
from calrec.audit.parts import Spread, in_turn
from calrec.base.answers import Answer
from calrec.base.readings import READING
from calrec.base.version import __version__
from calrec.lab.lab import Progress
from calrec.record.events.envelope import Event
from calrec.record.store.interface import Record, whole

if TYPE_CHECKING:
    from calrec.audit.recompute import Outcome

READINGS_A_SPAN = 400_000


class Anchor(NamedTuple):
    """The chain's hash at some position, as kept outside the record."""

    position: int
    hash: str
    name: str


class KnownStatus(Answer):
    number: str
    status: Literal["valid", "affected", "withdrawn", "replaced", "unknown"]
    note: str | None


class Verification(Answer):
    ok: bool
    events: int = 0
    readings: int = 0
    head: str | None = None
    anchored_to: int = 0  # the last position that an anchor vouches for
    recomputed: int | UnsetType = UNSET
    position: int | UnsetType | None = UNSET  # of the fault
    fault: str | UnsetType = UNSET
    cause: Literal["altered", "software", "views"] | UnsetType = UNSET
    certificates: list[KnownStatus] | UnsetType = UNSET  # those that were given

    def broken(self, error: Broken) -> "Verification":
        return replace(self, ok=False, position=error.position, fault=str(error), cause="altered")


def verify(
    record: Record,
    anchors: Sequence[Anchor] = (),
    recompute: bool = False,
    progress: Progress | None = None,
    until: int | None = None,
    spread: Spread | None = None,
) -> Verification:
    last, passes = record.head(until).position, 2 if recompute else 1
    told = progress or (lambda done, total: None)
    report = verify_events(
        whole(record, until=last), anchors, lambda e: told(e.position, passes * last)
    )
    if report.ok and (strays := record.strays()):
        return report.broken(Broken(None, f"{strays} stored rows belong to no event of the chain."))
    if not (report.ok and recompute):
        return report
    from calrec.audit.recompute import Outcome, start_spans

    # Spans hold about equally many readings, whether those came one at a time or in blocks.
    step = -(-last // max(report.readings // READINGS_A_SPAN, 1))
    spans = [(after, min(after + step, last)) for after in range(0, last, step)]
    results, fault = 0, None
    outcomes = (spread or in_turn(record))(start_spans, spans)
    for (_, reached), (count, fault) in zip(spans, outcomes, strict=True):
        results += count
        if fault:
            break
        told(last + reached, 2 * last)
    return recomputed(report, Outcome(results, fault))


def verify_events(
    events: Iterable[Event],
    anchors: Sequence[Anchor] = (),
    each: Callable[[Event], None] = lambda _: None,
) -> Verification:
    waiting = sorted(anchors, reverse=True)
    position = readings = anchored_to = 0
    head = fault = None
    try:
        for event in chained(events):
            while waiting and waiting[-1].position == event.position:
                if (anchor := waiting.pop()).hash != event.hash:
                    since = anchored_to + 1
                    cause = f"it was rewritten somewhere from {since} on, against {anchor.name}."
                    raise Broken(event.position, cause)
                anchored_to = event.position
            position, head = event.position, event.hash
            readings += len(event.readings) // READING.itemsize
            each(event)
        if waiting:
            anchor = waiting[-1]
            cause = f"it was cut short; {anchor.name} shows {anchor.position} events."
            raise Broken(position + 1, cause)
        if not position:
            raise Broken(1, "it is empty.")
    except Broken as broken:
        fault = broken
    report = Verification(
        ok=True, events=position, readings=readings, head=head, anchored_to=anchored_to
    )
    return report.broken(fault) if fault else report


def recomputed(report: Verification, outcome: "Outcome") -> Verification:
    """The report on a record whose chain is whole, once its results are computed again."""
    report = replace(report, recomputed=outcome.results)
    if outcome.fault is None:
        return report
    kind, position, finding, software = outcome.fault
    if kind == "broken":
        return report.broken(Broken(position, finding))
    if kind == "differs":
        return _attributed(report, position, finding, software)
    fault = f"The chain is whole, but position {position} cannot be checked. {finding}"
    if position > report.anchored_to:
        fault += " If no later release has written to this record, it was altered."
    return replace(report, ok=False, position=position, fault=fault, cause="software")


def _attributed(report: Verification, position: int, finding: str, software: str) -> Verification:
    """A whole chain proves nothing here, since whoever alters a record can redo its chain.

    The version that an event names could be forged too, so it decides nothing either.
    """
    from calrec.audit.known_answers import first_wrong_answer

    if position <= report.anchored_to:
        evidence = "A checkpoint or certificate shows that the record has not changed since."
    elif first_wrong_answer():
        evidence = (
            "This installation also fails to reproduce the known answers that it ships with, so "
            "this is no sign that the record was altered."
        )
    else:
        fault = (
            f"The record was most likely altered, and its chain redone: at position {position}, "
            f"{finding} This installation does reproduce the known answers that it ships with. "
            "A --checkpoint or --certificate from after that position would settle it."
        )
        return replace(report, ok=False, position=position, fault=fault, cause="altered")
    fault = (
        f"The chain is whole, but this software (calrec {__version__}) computes a result "
        f"differently: at position {position}, {finding} {evidence} Verify it with calrec "
        f"{software}, which recorded it, and report this as a fault in calrec."
    )
    return replace(report, ok=False, position=position, fault=fault, cause="software")
