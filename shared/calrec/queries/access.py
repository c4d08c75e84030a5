"""Who is authorised on a shared bus, and who was on a given day."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal
from zoneinfo import ZoneInfo

from calrec.access.changes import Change
from calrec.base.answers import Answer
from calrec.record.events.access import AccessEnrolled, AccessRevoked
from calrec.record.ledger.enrolments import Term, terms


class Enrolment(Answer):
    role: str
    name: str
    enrolled_at: dt.datetime
    enrolled_by: str | None  # None if a release that did not record it enrolled them
    reason: str | None
    recorded_at: dt.datetime | None  # None while it waits in the lab's folder
    ended: Literal["revoked", "replaced"] | None  # replaced: enrolled again, with a new password
    ended_at: dt.datetime | None
    ended_by: str | None
    ended_reason: str | None


class Authorised(Answer):
    enrolled: list[Enrolment]
    # Before this time, an earlier release recorded nothing, and whoever it revoked is missing.
    complete_since: dt.datetime | None


def authorised(changes: Sequence[Change], day: dt.date | None, zone: ZoneInfo) -> Authorised:
    """Now, or at any moment of a day. It goes by when each was decided, not when recorded."""
    recorded = {change.id: change.recorded_at for change in changes}
    found = terms(change.event for change in changes)

    def wanted(term: Term) -> bool:
        if day is None:
            return term.end is None
        first = term.start.at.astimezone(zone).date()
        last = term.end.at.astimezone(zone).date() if term.end else day
        return first <= day <= last

    brought_in = [recorded[term.start.natural_id] for term in found if term.start.from_roster]
    return Authorised(
        enrolled=[_row(term, recorded[term.start.natural_id]) for term in found if wanted(term)],
        complete_since=(brought_in[0] or dt.datetime.now(dt.UTC)) if brought_in else None,
    )


_ENDED: dict[type, Literal["revoked", "replaced"]] = {
    AccessRevoked: "revoked",
    AccessEnrolled: "replaced",
}


def _row(term: Term, recorded_at: dt.datetime | None) -> Enrolment:
    start, end = term.start, term.end
    return Enrolment(
        role=start.role,
        name=start.name,
        enrolled_at=start.at,
        enrolled_by=start.by,
        reason=start.reason,
        recorded_at=recorded_at,
        ended=_ENDED.get(type(end)),
        ended_at=end.at if end else None,
        ended_by=end.by if end else None,
        ended_reason=end.reason if end else None,
    )
