"""Following the events that the recorder commits."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from nats.aio.msg import Msg

from calrec.record.ledger.ledger import Ledger
from calrec.record.store.interface import Page, Record
from calrec_services.context import Context

QUIET_S = 5.0  # Announcements can be lost, so a follower also looks for itself.
_BACKLOG = 1_000


class Feed:
    """The recorder's announcements of what it has committed."""

    def __init__(self) -> None:
        self._bodies: list[bytes] = []
        self._news = asyncio.Event()

    async def _take(self, message: Msg) -> None:
        if len(self._bodies) >= _BACKLOG:
            self._bodies.clear()  # A gap, which the follower fills from the record.
        self._bodies.append(message.data)
        self._news.set()

    async def wait(self) -> list[bytes]:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(QUIET_S):
                await self._news.wait()
        self._news.clear()
        bodies, self._bodies = self._bodies, []
        return bodies


@contextlib.asynccontextmanager
async def subscribed(context: Context) -> AsyncIterator[Feed]:
    feed = Feed()
    subscription = await context.bus.subscribe(context.bus.subjects.committed, feed._take)
    try:
        yield feed
    finally:
        if not context.bus.lost.is_set():
            await subscription.unsubscribe()


def absorb(ledger: Ledger, record: Record, announcements: list[bytes]) -> set[str]:
    """Bring a ledger up to date. Returns the calibrations touched."""
    touched: set[str] = set()
    for body in announcements or [b""]:
        try:
            page = Page.from_bytes(body)
        except (ValueError, TypeError):  # too large to announce, or no announcement at all
            page = None
        if page and page.after == ledger.position:
            touched |= ledger.apply(page)
        elif page is None or page.through > ledger.position:
            return touched | ledger.catch_up(record)
    return touched
