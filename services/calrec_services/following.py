"""Following the committed events, and the loop that the three computing workers share."""

import asyncio
import contextlib
import itertools
import json
from collections.abc import AsyncIterator, Callable, Iterable, Iterator

from nats.aio.msg import Msg

from calrec.errors import CalrecError
from calrec.events.derived import Derived
from calrec.events.drafts import Draft, encode
from calrec.ledger.ledger import Ledger
from calrec.ledger.plan import Plan, plan
from calrec.store.record import Page, Record
from calrec_services.context import Context

QUIET_S = 5.0  # Announcements can be lost, so a follower also looks for itself.
PLANS_AT_ONCE = 25
_BACKLOG = 1_000

Stage = Callable[[Record, Ledger, list[Plan]], Iterable[Derived]]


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


async def derive(context: Context, stage: Stage) -> None:
    """Record a stage's results for every calibration that lacks them, now and from now on."""
    ledger, record = Ledger(), context.record

    def deliver(touched: set[str]) -> None:
        plans = (plan(ledger, name) for name in sorted(touched))
        for due in _batches(each for each in plans if each.due(ledger) == context.name):
            results = stage(record, ledger, due)
            message = encode([Draft(result) for result in results])
            receipt = context.link.call(lambda bus: bus.submit(message))  # noqa: B023
            if receipt["status"] != "recorded":
                raise CalrecError(f"The recorder refused a result: {receipt['reason']}")

    async with subscribed(context) as feed, context.serving(lambda: {"position": ledger.position}):
        settled = json.loads(await context.bus.ask("recorder", "ping"))["settled"]
        context.ready.set()
        touched = await asyncio.to_thread(ledger.catch_up, record, None, settled)
        while True:
            if touched:
                await asyncio.to_thread(deliver, touched)
            touched = await asyncio.to_thread(absorb, ledger, record, await feed.wait())


def _batches(plans: Iterator[Plan]) -> Iterator[list[Plan]]:
    while batch := list(itertools.islice(plans, PLANS_AT_ONCE)):
        yield batch
