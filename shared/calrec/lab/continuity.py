"""Whether the record in a folder is the one that was last there, and what it lacks if it is not."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.record.store.interface import Head, Record
from calrec.site.folder import Folder
from calrec.site.witness import Seen, SeenChange, SeenIssue, SeenWithdrawal, Witness, seen_in
from calrec.views.store import ViewStore

_NAMED = 20  # lines in a message
_BEFORE_WITNESS = ("0.1.0", "0.2.0")


@dataclass(frozen=True)
class Sighting:
    """Something outside the record that shows how far it once went."""

    source: str
    head: Head
    decisions: Sequence[Seen]
    diverged: bool = False  # known to be, even if the record is also shorter
    affected: Sequence[str] = ()  # certificates


@dataclass(frozen=True)
class Loss:
    ends_at: int
    reached: int
    sources: list[str]
    diverged: bool  # it has other events in their place, and is not merely short
    issued: list[SeenIssue]
    withdrawn: list[SeenWithdrawal]
    changes: list[SeenChange]
    affected: list[str]  # certificates that are valid without the lost events

    def __str__(self) -> str:
        sources = " and ".join(self.sources)
        lead = (
            f"The record has diverged from the one that had reached event {self.reached} according "
            f"to {sources}."
            if self.diverged
            else f"The record ends at event {self.ends_at}, but it had reached {self.reached} "
            f"according to {sources}."
        )
        lines = [f"certificate {each.number}, of {each.calibration}" for each in self.issued]
        lines += [f"the withdrawal of {each.number}" for each in self.withdrawn]
        lines += [f"whatever had made {number} affected" for number in self.affected]
        lines += [each.what for each in self.changes]
        if not lines:
            return f"{lead} No certificate or correction is known to be among the events that it lacks."
        more = [f"and {len(lines) - _NAMED:,} more"] if len(lines) > _NAMED else []
        listed = "".join(f"\n  - {line}" for line in (*lines[:_NAMED], *more))
        return f"{lead} Among the events that it lacks are:{listed}"


class Shortened(CalrecError):
    def __init__(self, loss: Loss, folder: Folder) -> None:
        advice = "give those events up: calrec correct record --reason TEXT"
        if folder.read_only:
            advice = f"copy the lab to a folder that you can write, and there {advice}"
        elif folder.shared_bus:
            advice = "take what the bus still has: calrec standby promote"
        super().__init__(f"{loss}\nPut the later events.duckdb back. If there is none, {advice}")


def find_loss(folder: Folder, record: Record, others: Sequence[Sighting] = ()) -> Loss | None:
    """`others` are sightings from outside the folder."""
    witness, sightings = Witness(folder), list(others)
    seen = witness.last_seen()
    if not (seen and seen.head == record.head() and witness.origin(seen) is None):
        if seen and record.head(seen.position) != seen.head:
            sightings.append(Sighting(str(witness.path), seen.head, list(witness.decisions())))
        sightings += _of_views(folder)
    unknown = [each for each in sightings if record.head(each.head.position) != each.head]
    if not unknown:
        return None
    ends_at, reached = record.head().position, max(each.head.position for each in unknown)
    lacking = _lacking(record, [seen for each in unknown for seen in each.decisions])
    return Loss(
        ends_at=ends_at,
        reached=reached,
        sources=[each.source for each in unknown],
        diverged=any(each.diverged or each.head.position <= ends_at for each in unknown),
        issued=sorted((e for e in lacking if isinstance(e, SeenIssue)), key=lambda e: e.sequence),
        withdrawn=[each for each in lacking if isinstance(each, SeenWithdrawal)],
        changes=[each for each in lacking if isinstance(each, SeenChange)],
        affected=_valid(record, [number for each in unknown for number in each.affected]),
    )


def _lacking(record: Record, seen: Sequence[Seen]) -> list[Seen]:
    def key(each: Seen) -> tuple[str, str | None]:
        if isinstance(each, SeenChange):
            return "", each.id
        return each.number, each.sha256 if isinstance(each, SeenIssue) else None

    keys = {key(each): each for each in seen}
    subjects = sorted({f"certificate/{number}" for number, _ in keys if number})
    events = record.about(subjects) + record.events(
        [id for number, id in keys if id and not number]
    )
    recorded = set(map(key, seen_in(events)))
    return [each for known, each in keys.items() if known not in recorded]


def _valid(record: Record, numbers: Sequence[str]) -> list[str]:
    if not numbers:
        return []
    from calrec.record.ledger.ledger import Ledger
    from calrec.record.standing.standings import Standings

    standings = Standings(ledger := Ledger.of(record), record)
    return [
        n for n in numbers if ledger.has("certificate", n) and standings.of(n).status == "valid"
    ]


class _Listed(Answer):
    """The columns that the views' certificates have had in every release."""

    number: str
    sequence: int
    calibration: str
    documents: dict[str, str]
    replaces: str | None
    status: str
    note: str | None


def _of_views(folder: Folder) -> list[Sighting]:
    if not folder.views.exists() or (lock := folder.try_lock_to_read(folder.views)) is None:
        return []
    try:
        found = ViewStore.salvage(folder.views, "certificates")
    finally:
        lock.release()
    if found is None:
        return []
    rows = list(_listed(found[1]))
    affected = [row.number for row in rows if row.status == "affected"]
    return [Sighting(str(folder.views), found[0], list(_seen(rows)), affected=affected)]


def _listed(rows: Iterable[object]) -> Iterator[_Listed]:
    for stored in rows:
        with contextlib.suppress(msgspec.ValidationError):  # Somebody's edit. `verify` reports it.
            yield msgspec.convert(stored, _Listed)


def _seen(rows: Iterable[_Listed]) -> Iterator[Seen]:
    for row in rows:
        yield SeenIssue(
            number=row.number,
            sequence=row.sequence,
            calibration=row.calibration,
            sha256=row.documents.get("json", ""),
            replaces=row.replaces,
        )
        if row.status == "withdrawn":
            yield SeenWithdrawal(number=row.number, note=row.note or "Withdrawn.")


def unrecorded_origin(folder: Folder, record: Record) -> Literal["copied", "restored"] | None:
    """How this record came here, if it was not made here and has not been added to since."""
    witness = Witness(folder)
    if seen := witness.last_seen():
        return witness.origin(seen)
    # Later releases always leave a witness, so the record has come without it.
    latest = record.search(None, "calibration.computed", None, 1)
    if latest and not witness.path.exists() and latest[0].fields["software"] not in _BEFORE_WITNESS:
        return "copied"
    return None
