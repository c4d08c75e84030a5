"""A lab as commands and queries see it, whether its service is running or not."""

import datetime as dt
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, TypeVar

import msgspec

from calrec.base.answers import JsonObject
from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.record.events.envelope import iso_time
from calrec.record.events.receipt import Receipt
from calrec.record.store.interface import Record
from calrec.views.view import ALTERED, ViewRow, Where

if TYPE_CHECKING:
    from calrec.record.events.drafts import Draft
    from calrec.record.events.payload import Payload
    from calrec.record.ledger.ledger import Ledger
    from calrec.views.on_demand import ViewsOnDemand

V = TypeVar("V", bound=ViewRow)
Progress = Callable[[int, int], None]


class Refused(CalrecError):
    """The recorder turned a message down, and has kept it with the reason."""


class Lab(ABC):
    identity: Identity
    timezone: str | None = None
    command: str | None = None  # such as "certificate issue", for a refusal to name
    as_of: int | None = None  # a position: queries then show what was known there
    reuses_views = True  # for the rows that have not changed since `as_of`
    warn: Callable[[str], None] = staticmethod(warnings.warn)
    _ledger: "Ledger | None" = None
    _on_demand: "ViewsOnDemand | None" = None

    @property
    @abstractmethod
    def record(self) -> Record: ...

    @abstractmethod
    def _select(self, view: str, where: Where) -> Sequence[JsonObject]:
        """The rows of today, in their JSON form."""

    @abstractmethod
    def send(self, message: bytes) -> Receipt:
        """Hand the recorder a message."""

    @abstractmethod
    def settle(
        self, calibrations: Collection[str] | None = None, progress: Progress | None = None
    ) -> None:
        """Wait until the results of these calibrations, or of all, are recorded."""

    def now(self) -> dt.datetime:
        """By the recorder's clock."""
        return dt.datetime.now(dt.UTC)

    def today(self) -> dt.date:
        """In UTC; with `as_of`, the day on which that event was recorded."""
        return (self.as_of_time() or dt.datetime.now(dt.UTC)).date()

    def as_of_time(self) -> dt.datetime | None:
        """When the event at `as_of` was recorded."""
        if self.as_of is None:
            return None
        [recorded_us] = self.record.recorded_us([self.as_of])
        return dt.datetime.fromisoformat(iso_time(recorded_us))

    def ledger(self) -> "Ledger":
        """The facts up to now, or up to `as_of`."""
        from calrec.record.ledger.ledger import NEVER, Ledger

        self._ledger = self._ledger or Ledger.resumed(lambda: self.record, self.as_of)
        self._ledger.catch_up(self.record, self.as_of, since=NEVER)
        return self._ledger

    def rows(self, table: type[V], **where: str | bool | list[str] | None) -> list[V]:
        """Those whose columns equal the given values, or are in the given lists. None is any."""
        given = {column: value for column, value in where.items() if value is not None}
        select = self._select if self.as_of is None else self._views_on_demand().select
        found = select(table.TABLE, given)
        if any(ALTERED in row for row in found):
            if self._on_demand is None:
                self.warn(
                    "The views were changed outside calrec, so this answer comes from the events. "
                    "`calrec verify` shows what was changed, and `calrec rebuild` puts it right."
                )
            found = self._views_on_demand().select(table.TABLE, given)
        try:
            return msgspec.convert(found, list[table])  # type: ignore[valid-type]
        except msgspec.ValidationError as error:
            raise CalrecError(
                f"The running service is of another version of calrec ({error}). Restart it."
            ) from None

    def _views_on_demand(self) -> "ViewsOnDemand":
        from calrec.views.on_demand import ViewsOnDemand

        ledger = self.ledger()
        today = self._select if self.as_of and self.reuses_views else None
        if self._on_demand is None or self._on_demand.position != ledger.position:
            self._on_demand = ViewsOnDemand(lambda: self.record, ledger, today)
        return self._on_demand

    def require_role(self, *kinds: type["Payload"]) -> None:
        """Raise unless our role may record these. Call it early to refuse before doing any work."""
        from calrec.record.recording.authority import objection

        for kind in kinds:
            if reason := objection(self.identity.role, kind, self.command):
                self._report_attempt(kind.TYPE)
                raise CalrecError(reason)

    def _report_attempt(self, type: str) -> None:  # noqa: B027
        """Have the recorder list it among the refusals, where there is one to tell."""

    def submit(self, drafts: Sequence["Draft"], progress: Progress | None = None) -> int:
        """Record events, all or none, and wait for what follows. Returns how many were new."""
        from calrec.record.events.drafts import encode
        from calrec.record.recording.rules import dry_run

        self.require_role(*(type(draft.payload) for draft in drafts))
        ledger = self.ledger()
        before = ledger.position
        dry_run(ledger, drafts)  # What the recorder would refuse is refused before it is sent.
        if not drafts:
            return 0
        receipt = self.send(encode(drafts))
        if receipt.status != "recorded":
            raise Refused(receipt.reason)
        self.settle(ledger.catch_up(self.record, since=before), progress)
        return receipt.added
