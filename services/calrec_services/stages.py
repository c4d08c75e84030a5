"""The loop that the three computing workers share."""

import asyncio
import itertools
from collections.abc import Callable, Iterable, Iterator

import msgspec

from calrec.base.errors import CalrecError
from calrec.bus.worker_state import RecorderState
from calrec.record.events.derived import Derived
from calrec.record.events.drafts import Draft, encode
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.ledger.planning import plan
from calrec.record.store.interface import Record
from calrec_services.context import Context
from calrec_services.feed import absorb, subscribed

PLANS_AT_ONCE = 25


Stage = Callable[[Record, Ledger, list[Plan]], Iterable[Derived]]


async def run_stage(context: Context, stage: Stage) -> None:
    """Record a stage's results for every calibration that lacks them, now and from now on."""
    ledger, record = Ledger(), context.record  # until it is known where to resume

    def deliver(touched: set[str]) -> None:
        plans = (plan(ledger, name) for name in sorted(touched))
        for due in _batches(each for each in plans if each.due(ledger.positions) == context.name):
            results = stage(record, ledger, due)
            message = encode([Draft(result) for result in results])
            receipt = context.link.call(lambda bus: bus.submit(message))  # noqa: B023
            if receipt.status != "recorded":
                raise CalrecError(f"The recorder refused a result: {receipt.reason}")

    async with subscribed(context) as feed, context.serving(lambda: context.state(ledger.position)):
        settled = msgspec.json.decode(
            await context.bus.ask("recorder", "ping"), type=RecorderState
        ).settled
        context.ready.set()
        ledger = await asyncio.to_thread(Ledger.resumed, lambda: record, settled)
        touched = await asyncio.to_thread(ledger.catch_up, record, None, settled)
        while True:
            if touched:
                await asyncio.to_thread(deliver, touched)
            touched = await asyncio.to_thread(absorb, ledger, record, await feed.wait())


def _batches(plans: Iterator[Plan]) -> Iterator[list[Plan]]:
    while batch := list(itertools.islice(plans, PLANS_AT_ONCE)):
        yield batch
