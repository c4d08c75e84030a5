"""The record's facts in memory, by subject. Readings and results stay in the store."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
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
from calrec.record.store.interface import Head, Page, Record, Tally

if TYPE_CHECKING:
    from calrec.record.ledger.plan import Plan

P = TypeVar("P", bound=Payload, covariant=True)
E = TypeVar("E", bound=EquipmentEvent)

NEVER = 2**62  # as `since`, when it does not matter what was touched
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
    def __init__(self, *, follow_open_runs: bool = False) -> None:
        self._follow_open_runs = follow_open_runs
        self.position = 0
        self.lab_changed_at = 0  # the position of the last event about equipment or methods
        self.positions: dict[str, int] = {}  # by id, of every event but readings
        self.tallies: dict[str, Tally] = {}
        self.runs_by_start: defaultdict[int, set[str]] = defaultdict(set)  # may hold extras
        self.plans: dict[str, Plan] = {}  # kept for ledger.plan until a fact touches them
        self._seen: Head | None = None
        self._history: dict[str, list[Event]] = {}
        # Subject → name → the position that first linked them. A correction unlinks nothing.
        self._users: defaultdict[str, dict[str, int]] = defaultdict(dict)
        self._members: defaultdict[str, dict[str, int]] = defaultdict(dict)

    @classmethod
    def of(cls, record: Record, until: int | None = None) -> "Ledger":
        ledger = cls()
        ledger.catch_up(record, until, since=NEVER)
        return ledger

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
        before = self.tallies.get(run)
        self.tallies[run] = after = before.plus(tally) if before else tally
        if before is None or before.first_us != after.first_us:
            self.runs_by_start[after.first_us].add(run)

    def add(self, event: Event) -> None:
        self.positions[event.id] = event.position
        if event.type in BULKY:
            return
        self._history.setdefault(event.subject, []).append(event)
        if not event.subject.startswith(_LINKING):
            self.lab_changed_at = event.position
        elif event.type in _types_of(RunSetup, CalibrationEvent):
            self._index(event)
        elif event.type == CertificateIssued.TYPE:
            fields = event.fields
            self._members[f"calibration/{fields['calibration']}"].setdefault(
                event.subject, event.position
            )
            self._members[f"thermometer/{fields['thermometer']}"].setdefault(
                event.subject, event.position
            )
        if self.plans:
            self._outdate(self.touched_by(event))

    def _outdate(self, calibrations: Iterable[str]) -> None:
        for name in calibrations:
            self.plans.pop(name, None)

    def _index(self, event: Event) -> None:
        payload = event.payload
        if isinstance(payload, CalibrationEvent):
            for subject in (
                event.subject,
                f"thermometer/{payload.job.thermometer}",
                f"review/{payload.calibration}",
            ):
                self._users[subject].setdefault(payload.calibration, event.position)
            thermometer = payload.job.thermometer
            self._users[f"measured/{thermometer}"].setdefault(payload.calibration, event.position)
            self._members[f"measures/{payload.calibration}"].setdefault(thermometer, event.position)
        elif isinstance(payload, RunSetup):
            self._members[f"calibration/{payload.calibration}"].setdefault(
                event.subject, event.position
            )
            wiring = self.wiring(payload.run).payload.item
            for subject in (
                event.subject,
                f"cell/{payload.cell}",
                f"bench/{payload.bench}",
                f"bridge/{payload.bridge or wiring.bridge}",
                f"resistor/{payload.resistor or wiring.resistor or ''}",
                f"thermometer/{payload.reference or ''}",
                f"reference/{payload.reference or ''}",
            ):
                self._users[subject].setdefault(payload.calibration, event.position)

    def retract(self, events: Sequence[Event], position: int) -> None:
        """Take back the events after a position: a refused message, or a supposition."""
        self.position = position
        self.plans.clear()
        facts = [event for event in reversed(events) if event.type != READINGS]
        for event in facts:
            del self.positions[event.id]
            if event.type not in BULKY:
                self._history[event.subject].pop()
                if not self._history[event.subject]:
                    del self._history[event.subject]
        linked = any(
            event.subject.startswith(_LINKING) and event.type not in BULKY for event in facts
        )
        for links in (*self._users.values(), *self._members.values()) if linked else ():
            while links and links[next(reversed(links))] > position:
                links.popitem()

    def users(self, subject: str) -> set[str]:
        """Calibrations that use, or once used, a run or a piece of equipment."""
        return set(self._users.get(subject, ()))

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
                self._users.get(f"reference/{thermometer}", ())
                for name in calibrations
                for thermometer in self._members.get(f"measures/{name}", ())
            )
        )

    def calibrations_of(self, thermometer: str) -> list[str]:
        """Those that are of it, or once were."""
        return list(self._users.get(f"measured/{thermometer}", ()))

    def has(self, kind: str, name: str) -> bool:
        return f"{kind}/{name}" in self._history

    def names(self, kind: str) -> list[str]:
        """In the order they were first recorded."""
        prefix = kind + "/"
        return [subject[len(prefix) :] for subject in self._history if subject.startswith(prefix)]

    def history(self, subject: str) -> list[Event]:
        return self._history.get(subject, [])

    def facts(self, subject: str, cls: type[P]) -> list[Fact[P]]:
        types = _types_of(cls)
        return [_fact(event) for event in self._history.get(subject, ()) if event.type in types]

    def latest(self, subject: str, cls: type[P]) -> Fact[P] | None:
        types = _types_of(cls)
        for event in reversed(self._history.get(subject, ())):
            if event.type in types:
                return _fact(event)
        return None

    def get(self, kind: str, name: str, cls: type[P]) -> Fact[P]:
        if fact := self.latest(f"{kind}/{name}", cls):
            return fact
        raise unknown(kind, name, self.names(kind))

    def current(self, subject: str, cls: type[E]) -> list[Fact[E]]:
        """The latest version of each thing said about a piece of equipment."""
        return list({fact.payload.slot: fact for fact in self.facts(subject, cls)}.values())

    def members(self, subject: str, kind: str, cls: type[P]) -> Iterator[Fact[P]]:
        """The runs or certificates that ever belonged to a calibration or thermometer."""
        for member in sorted(self._members.get(subject, ())):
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
