"""A look at a lab as it stood, which leaves the lab itself in the present."""

from collections.abc import Collection, Sequence

from calrec.base.answers import JsonObject
from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab, Progress
from calrec.record.events.receipt import Receipt
from calrec.record.store.interface import Record
from calrec.views.view import Where


class Past(Lab):
    """A ledger only moves forward, so a session that is kept cannot take an `as_of` itself."""

    def __init__(self, lab: Lab, position: int) -> None:
        self._present, self.as_of = lab, position
        self.identity, self.timezone = lab.identity, lab.timezone

    @property
    def record(self) -> Record:
        return self._present.record

    def _select(self, view: str, where: Where) -> Sequence[JsonObject]:
        return self._present._select(view, where)

    def send(self, message: bytes) -> Receipt:
        raise CalrecError("The past cannot be changed.")

    def settle(
        self, calibrations: Collection[str] | None = None, progress: Progress | None = None
    ) -> None:
        """What was pending then stays pending."""
