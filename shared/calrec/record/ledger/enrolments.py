"""From enrolments and revocations to who was authorised, and when."""

from collections.abc import Iterable
from dataclasses import dataclass

from calrec.base.identity import Identity
from calrec.record.events.access import AccessEnrolled, AccessEvent, AccessRevoked, subject_of
from calrec.record.ledger.ledger import Ledger


@dataclass
class Term:
    """The life of one password."""

    start: AccessEnrolled
    end: AccessEvent | None = None  # its revocation, or the enrolment that replaced it


def terms(events: Iterable[AccessEvent]) -> list[Term]:
    """Their order decides, not their times, so that no wrong clock can undo a revocation."""
    found: list[Term] = []
    current: dict[Identity, Term] = {}
    revocations: dict[str, AccessEvent] = {}
    for event in events:
        if isinstance(event, AccessEnrolled):
            # An enrolment that waited in another folder can come after its own revocation.
            found.append(term := Term(event, revocations.get(event.credential)))
            if term.end:
                continue
            before, current[event.who] = current.get(event.who), term
        else:
            revocations.setdefault(event.credential, event)
            before = current.pop(event.who, None)
        if before:
            before.end = event
    return found


def in_force(events: Iterable[AccessEvent]) -> dict[Identity, AccessEnrolled]:
    return {term.start.who: term.start for term in terms(events) if term.end is None}


def revocation(events: Iterable[AccessEvent], who: Identity) -> AccessRevoked | None:
    """The one that keeps them out, unless they have been enrolled again."""
    own = [event for event in events if event.who == who]
    revoked = [event for event in own if isinstance(event, AccessRevoked)]
    return revoked[-1] if revoked and not in_force(own) else None


def why_shut_out(ledger: Ledger, who: Identity) -> str | None:
    if not ledger.history(subject := subject_of(who)):
        return None
    events = [fact.payload for fact in ledger.facts(subject, AccessEvent)]
    if revoked := revocation(events, events[-1].who):
        return (
            f"The {who.role} {who.name!r} was revoked on {revoked.at:%Y-%m-%d}. "
            "Whoever holds the lab's folder can enrol them again."
        )
    return None
