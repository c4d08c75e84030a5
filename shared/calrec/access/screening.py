"""Comparing a roster, which may be an old one, with what is known of its people."""

from collections.abc import Sequence

from calrec.access.roster import OWNER, RosterEntry
from calrec.base.answers import Answer
from calrec.base.identity import Identity
from calrec.record.events.access import AccessEvent
from calrec.record.ledger.enrolments import in_force, revocation, terms


class LeftOut(Answer):
    role: str
    name: str
    why: str


def screen(
    entries: Sequence[RosterEntry], events: Sequence[AccessEvent], *, complete: bool
) -> tuple[list[RosterEntry], list[LeftOut]]:
    """Who belongs in users.conf, and who is left out although the roster or the record has them.

    Unless the events are `complete`, a password that they do not mention is given the benefit of
    the doubt. The owner always stays, or nobody could put anything right.
    """
    current = in_force(events)
    ended = {term.start.credential for term in terms(events) if term.end}
    kept, faults = [], dict[Identity, str]()
    for entry in entries:
        enrolled = current.get(entry.who)
        if entry.who == OWNER or (enrolled and enrolled.credential == entry.credential):
            kept.append(entry)
        elif revoked := revocation(events, entry.who):
            faults[entry.who] = f"{revoked.by} revoked them on {revoked.at:%Y-%m-%d}."
        elif entry.credential in ended:
            faults[entry.who] = "access/ has a password that was since replaced. Enrol them again."
        elif complete:
            faults[entry.who] = "The record has no enrolment with this password. Enrol them again."
        else:
            kept.append(entry)
    for who in current.keys() - {entry.who for entry in entries}:
        faults[who] = "They are enrolled, but access/ lacks them. Enrol them again, or revoke them."
    return kept, [LeftOut(role=w.role, name=w.name, why=why) for w, why in sorted(faults.items())]
