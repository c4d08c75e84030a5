"""Results, certificates and equipment → the views, and answers to queries on them."""

import asyncio
import contextlib
import time

import msgspec

from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.bus.answering import Handler
from calrec.record.ledger.enrolments import why_shut_out
from calrec.views.projection import Projection
from calrec.views.view import Where
from calrec_services.context import Context
from calrec_services.feed import absorb, subscribed
from calrec_services.worker_thread import WorkerThread

# A query always brings the views up to date first, so writing between queries can be lazy.
# The results of new readings mostly come within this time, and their rows are then written once.
WRITE_AFTER_S = 2.0


async def work(context: Context) -> None:
    folder, in_thread = context.folder, WorkerThread()
    async with contextlib.AsyncExitStack() as stack:
        if folder:
            while (lock := folder.try_lock(folder.views)) is None:
                await asyncio.sleep(0.2)
            stack.callback(lock.release)
        feed = await stack.enter_async_context(subscribed(context))
        path = folder.views if folder else None
        opened = contextlib.ExitStack()  # so that it is closed even if we are cancelled as it opens
        stack.push_async_callback(in_thread.finish, opened.close)
        projection = await in_thread(
            lambda: opened.enter_context(contextlib.closing(Projection(path, context.record)))
        )
        await in_thread(projection.update)

        async def select(view: str, where: Where) -> bytes:
            return await in_thread(lambda: msgspec.json.encode(projection.select(view, where)))

        async def everything() -> bytes:
            return await in_thread(lambda: msgspec.json.encode(projection.everything()))

        async def rebuild() -> bytes:
            await in_thread(projection.rebuild)
            return b"null"

        def follow(announcements: list[bytes], write: bool) -> None:
            projection.touched |= absorb(projection.ledger, context.record, announcements)
            if write:
                projection.update()

        async def gate(asker: Identity) -> None:
            # The ledger may have to ask the recorder, which must not be done on the event loop.
            if reason := await asyncio.to_thread(why_shut_out, projection.ledger, asker):
                raise CalrecError(reason)

        handlers: dict[str, Handler] = {
            "select": select,
            "rebuild": rebuild,
            "everything": everything,
        }
        async with context.serving(
            lambda: context.state(projection.ledger.position), handlers, gate
        ):
            context.ready.set()
            behind_since = time.monotonic()
            while True:
                announcements = await feed.wait()
                if projection.position == projection.ledger.position:
                    behind_since = time.monotonic()
                write = not announcements or time.monotonic() - behind_since > WRITE_AFTER_S
                await in_thread(follow, announcements, write)
