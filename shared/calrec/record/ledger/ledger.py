"""The record's facts by subject. Readings and results stay in the store."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from calrec.base.errors import CalrecError, unknown
from calrec.record.events.catalog import TYPES
from calrec.record.events.decisions import CertificateIssued, MethodAdopted, MethodRegistered
from calrec.record.events.envelope import Event
from calrec.record.events.equipment import BenchRegistered, CorrelationStated, EquipmentEvent
from calrec.record.events.measurement import (
    CalibrationEvent,
    RunClosed,
    RunOpened,
    RunRestored,
    RunSetup,
    RunVoided,
)
from calrec.record.events.names import BULKY, READINGS
from calrec.record.events.payload import Payload
from calrec.record.ledger.links import links_of
from calrec.record.ledger.tables import Earlier, Links, Table
from calrec.record.store.interface import Head, Page, Record, Tally
from calrec.record.store.ledger_snapshot import Entries, decode_entries, encode

if TYPE_CHECKING:
    from calrec.record.ledger.plan import Plan

P = TypeVar("P", bound=Payload, covariant=True)
E = TypeVar("E", bound=EquipmentEvent)

NEVER = 2**62  # as `since`, when it does not matter what was touched
_STARTING = "starting "
_LINKING = ("run/", "calibration/", "certificate/", "review/")


class Fact(NamedTuple, Generic[P]):
    event: Event
    payload: P

    @property
    def id(self) -> str:
        return self.event.id


def _fact(event: Event) -> Fact[Any]:
    return Fact(event, event.payload)


@cache
def _types_of(*classes: type[Payload]) -> frozenset[str]:
    """Going by an event's type name spares parsing it."""
    return frozenset(name for name, each in TYPES.items() if issubclass(each, classes))


class Ledger:
    def __init__(self, earlier: Earlier | None = None, *, follow_open_runs: bool = False) -> None:
        self._follow_open_runs = follow_open_runs
        self.position = earlier.position if earlier else 0
        self.lab_changed_at = 0  # of the last event about equipment or methods that it has read
        self.positions = Table("positions", earlier, Earlier.position_of)  # by id; no readings
        self.tallies = Table("tallies", earlier, Earlier.tally)
        self.plans: dict[str, Plan] = {}  # kept for ledger.plan until a fact touches them
        self._seen: Head | None = None
        self._history = Table("facts", earlier, Earlier.facts)
        self._current: dict[tuple[str, type], tuple[Event, list[Fact[Any]]]] = {}
        # A correction unlinks nothing. New links stand apart, so that adding one reads none.
        self._earlier_links = Table("links", earlier, Earlier.links)
        self._links: defaultdict[str, Links] = defaultdict(dict)

    @classmethod
    def of(
        cls, record: Record, until: int | None = None, *, follow_open_runs: bool = False
    ) -> "Ledger":
        """From the events alone."""
        ledger = cls(follow_open_runs=follow_open_runs)
        ledger.catch_up(record, until, since=NEVER)
        return ledger

    @classmethod
    def resumed(
        cls,
        record: Callable[[], Record],
        latest: int | None = None,
        *,
        follow_open_runs: bool = False,
    ) -> "Ledger":
        """From the snapshot, at a position no later than `latest`. It has yet to catch up."""
        position = min(record().snapshot_position(), NEVER if latest is None else latest)

        def from_events() -> dict[str, Entries]:
            tables = cls.of(record(), position).entries()
            return {name: decode_entries(encode(entries)) for name, entries in tables.items()}

        earlier = Earlier(record, position, from_events) if position else None
        return cls(earlier, follow_open_runs=follow_open_runs)

    def entries(self) -> dict[str, Mapping[str, object]]:
        """For the snapshot, by table: every entry that may have changed since it was resumed."""
        links = {key: self._linked(key) for key, new in self._links.items() if new}
        return {
            "facts": {s: [e.row() for e in all] for s, all in self._history.held.items() if all},
            "positions": {id: at for id, at in self.positions.held.items() if at},
            "links": links,
            "tallies": {run: tally for run, tally in self.tallies.held.items() if tally},
        }

    def first_difference(self, other: "Ledger") -> str | None:
        """A subject, id or link on which the two disagree."""
        for ours, theirs in zip(self._tables(), other._tables(), strict=True):
            for key in (*ours, *theirs):
                if ours.get(key) != theirs.get(key):
                    return key
        return None

    def _tables(self) -> list[Mapping[str, object]]:
        # Which runs once started at a time depends on how the record was paged.
        keys = (k for k in (*self._earlier_links, *self._links) if not k.startswith(_STARTING))
        links = {key: list(linked.items()) for key in keys if (linked := self._linked(key))}
        return [self._history, self.positions, self.tallies, links]

    def catch_up(self, record: Record, until: int | None = None, since: int = 0) -> set[str]:
        """Read on to the end. Returns the calibrations touched after position `since`."""
        touched: set[str] = set()
        head = record.head(until)
        if until is None:
            self._check_continues(record, head)
        until = head.position
        while self.position < until:
            touched |= self.apply(record.page(self.position, until), since)
        return touched

    def _check_continues(self, record: Record, head: Head) -> None:
        """A worker can outlive the record that it follows, when a standby is promoted by force."""
        seen = self._seen or head
        if head.position < self.position or (seen != head and record.head(seen.position) != seen):
            raise CalrecError("The record has been replaced by another copy. Try again.")
        self._seen = head

    def apply(self, page: Page, since: int = 0) -> set[str]:
        touched: set[str] = set()
        for event in page.events:
            self.add(event)
            if event.position > since:
                touched |= self.touched_by(event)
        for run, tally in page.tallies.items():
            self.count(run, tally)
            if tally.last_position > since:
                touched |= self.touched_by_readings(run)
        self.position = page.through
        return touched

    def count(self, run: str, tally: Tally) -> None:
        if self.plans:
            self._outdate(self._with_compared(self.users(f"run/{run}")))
        before = self.tallies.find(run)
        self.tallies.held[run] = after = before.plus(tally) if before else tally
        if before is None or before.first_us != after.first_us:
            self._links[f"{_STARTING}{after.first_us}"].setdefault(run, tally.first_position)

    def runs_starting(self, first_us: int) -> set[str]:
        """Those whose earliest reading has this time, and perhaps some whose earliest once had."""
        return set(self._linked(f"{_STARTING}{first_us}"))

    def add(self, event: Event) -> None:
        self.positions.held[event.id] = event.position
        if event.type in BULKY:
            return
        if history := self._history.find(event.subject):
            history.append(event)
        else:
            self._history.held[event.subject] = [event]
        if not event.subject.startswith(_LINKING):
            self.lab_changed_at = event.position
        for key, name in self._links_of(event):
            self._links[key].setdefault(name, event.position)
        if self.plans:
            self._outdate(self.touched_by(event))

    def _outdate(self, calibrations: Iterable[str]) -> None:
        for name in calibrations:
            self.plans.pop(name, None)

    def _links_of(self, event: Event) -> Iterator[tuple[str, str]]:
        """It must be the latest event of its subject."""
        if len(self.history(event.subject)) == 1:
            kind, _, name = event.subject.partition("/")
            yield f"names {kind}", name
        if event.type in _types_of(RunSetup, CalibrationEvent, CertificateIssued):
            yield from links_of(event, lambda run: self.wiring(run).payload.item)

    def _linked(self, key: str) -> Links:
        earlier, new = self._earlier_links.find(key), self._links.get(key)
        return earlier | new | earlier if earlier and new else earlier or new or {}

    def retract(self, events: Sequence[Event], position: int) -> None:
        """Take back the events after a position: a refused message, or a supposition."""
        self.position = position
        self.plans.clear()
        for event in (each for each in reversed(events) if each.type != READINGS):
            self.positions.held[event.id] = None
            if event.type not in BULKY:
                for key, name in self._links_of(event):
                    if self._links[key].get(name) == event.position:
                        del self._links[key][name]
                self.history(event.subject).pop()

    def users(self, subject: str) -> set[str]:
        """Calibrations that use, or once used, a run or a piece of equipment."""
        return set(self._linked(f"users {subject}"))

    def touched_by(self, event: Event) -> set[str]:
        if event.subject in (MethodAdopted.SUBJECT, CorrelationStated.SUBJECT):
            return set(self.names("calibration"))
        certificate = event.subject.startswith("certificate/")
        if certificate and (issued := self.latest(event.subject, CertificateIssued)):
            thermometer = issued.payload.thermometer
            return {issued.payload.calibration} | self.users(f"thermometer/{thermometer}")
        return self._with_compared(self.users(event.subject))

    def touched_by_readings(self, run: str) -> set[str]:
        """Readings change a result only if they come after their run has ended."""
        subject = f"run/{run}"
        ended = any(e.type in (RunClosed.TYPE, RunVoided.TYPE) for e in self.history(subject))
        return (
            self._with_compared(self.users(subject))
            if ended
            else self.users(subject)
            if self._follow_open_runs
            else set()
        )

    def _with_compared(self, calibrations: set[str]) -> set[str]:
        """A thermometer's water runs bear on the calibrations in which it is the reference."""
        return calibrations.union(
            *(
                self._linked(f"users reference/{thermometer}")
                for name in calibrations
                for thermometer in self._linked(f"members measures/{name}")
            )
        )

    def calibrations_of(self, thermometer: str) -> list[str]:
        """Those that are of it, or once were."""
        return list(self._linked(f"users measured/{thermometer}"))

    def runs_on(self, bench: str) -> dict[str, int]:
        """Those that are on it, or once were, each with the position that put it there."""
        linked = self._linked(f"members bench/{bench}")
        return {subject.removeprefix("run/"): position for subject, position in linked.items()}

    def has(self, kind: str, name: str) -> bool:
        return f"{kind}/{name}" in self._history

    def names(self, kind: str) -> list[str]:
        """In the order they were first recorded."""
        return list(self._linked(f"names {kind}"))

    def history(self, subject: str) -> list[Event]:
        return self._history.find(subject) or []

    def facts(self, subject: str, cls: type[P]) -> list[Fact[P]]:
        types = _types_of(cls)
        return [_fact(event) for event in self.history(subject) if event.type in types]

    def latest(self, subject: str, cls: type[P]) -> Fact[P] | None:
        types = _types_of(cls)
        for event in reversed(self.history(subject)):
            if event.type in types:
                return _fact(event)
        return None

    def get(self, kind: str, name: str, cls: type[P]) -> Fact[P]:
        if fact := self.latest(f"{kind}/{name}", cls):
            return fact
        raise unknown(kind, name, self.names(kind))

    def current(self, subject: str, cls: type[E]) -> list[Fact[E]]:
        """The latest version of each thing said about a piece of equipment."""
        history = self.history(subject)
        last, found = self._current.get((subject, cls), (None, []))
        if history and last is not history[-1]:  # Each run's plan asks for the same few.
            found = list({fact.payload.slot: fact for fact in self.facts(subject, cls)}.values())
            self._current[subject, cls] = history[-1], found
        return list(found) if history else []

    def members(self, subject: str, kind: str, cls: type[P]) -> Iterator[Fact[P]]:
        """The runs or certificates that ever belonged to a calibration or thermometer."""
        for member in sorted(self._linked(f"members {subject}")):
            if member.startswith(kind + "/") and (fact := self.latest(member, cls)):
                yield fact

    def voids(self, run: str) -> list[RunVoided]:
        """Those since the run was last restored."""
        restored = self.latest(f"run/{run}", RunRestored)
        since = restored.event.position if restored else 0
        return [f.payload for f in self.facts(f"run/{run}", RunVoided) if f.event.position > since]

    def is_void(self, run: str) -> bool:
        return any(not void.readings for void in self.voids(run))

    def wiring(self, run: str) -> Fact[BenchRegistered]:
        """The run's bench as it stood when the run was opened: benches get rewired."""
        opened = self.get("run", run, RunOpened).event.position
        bench = self.get("run", run, RunSetup).payload.bench
        versions = self.facts(f"bench/{bench}", BenchRegistered)
        return next((v for v in reversed(versions) if v.event.position < opened), versions[0])

    def method(self, name: str | None = None) -> MethodRegistered:
        """A registered method; by default the one in force."""
        name = name or self.get("lab", "method", MethodAdopted).payload.name
        return self.get("method", name, MethodRegistered).payload
