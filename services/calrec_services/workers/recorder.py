"""The inbox → the record. The one writer, and the one who answers questions about the record."""

import asyncio
import contextlib
import json
import logging

from calrec.bus.address import MAX_BODY
from calrec.bus.inbox import Inbox, Letter
from calrec.bus.record import answers
from calrec.errors import CalrecError
from calrec.recording.recorder import Batch, Recorder, Submission
from calrec.store.store import Store
from calrec_services.context import Context
from calrec_services.serial import Serial

log = logging.getLogger(__name__)


async def work(context: Context) -> None:
    if context.folder is None:
        raise CalrecError("The recorder needs a lab's folder.")
    serial = Serial()
    async with contextlib.AsyncExitStack() as stack:
        store = Store(context.folder.events)
        stack.push_async_callback(serial.finish, store.close)
        recorder = await serial(Recorder, store)
        inbox = Inbox(context.bus, context.folder.bus_replicas)
        left_over = await inbox.open()
        stack.push_async_callback(inbox.close)

        async def due() -> bytes:
            return json.dumps(await serial(recorder.due)).encode()

        def state() -> dict[str, int]:
            return {"position": recorder.ledger.position, "settled": recorder.settled}

        await stack.enter_async_context(context.serving(state, {"due": due, **answers(store)}))
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        tasks.create_task(inbox.watch())
        while True:
            if left_over <= 0:
                context.ready.set()
            letters = await inbox.take()
            submissions = [Submission(each.sender, each.body, each.fault) for each in letters]
            batch = await serial(recorder.record, submissions)
            await _announce(context, letters, batch)
            left_over -= await inbox.acknowledge()


async def _announce(context: Context, letters: list[Letter], batch: Batch) -> None:
    bus = context.bus
    if batch.events:
        page = batch.page().to_bytes()
        await bus.publish(bus.subjects.committed, page if len(page) <= MAX_BODY else b"")
    for letter, receipt in zip(letters, batch.receipts, strict=True):
        if receipt.reason:
            log.warning("refused a message from %s: %s", letter.sender, receipt.reason)
        if letter.receipt_subject:
            await bus.publish(letter.receipt_subject, receipt.model_dump_json().encode())
