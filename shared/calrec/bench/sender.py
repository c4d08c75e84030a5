"""Carries an outbox to the recorder, in order, for as long as it takes."""

import asyncio
import logging
import threading
from collections.abc import Callable

from calrec.base.errors import CalrecError
from calrec.bench.outbox import BLOCK, Outbox
from calrec.bus.address import Address

log = logging.getLogger("calrec.bench")

RETRY_S = 0.25


class OutboxSender:
    def __init__(self, outbox: Outbox, locate: Callable[[], Address | None]) -> None:
        self._outbox, self._locate = outbox, locate
        self.fault: str | None = None  # why nothing is getting through
        self._told: set[str | None] = {None}
        self._progress = threading.Condition()
        self._loop = asyncio.new_event_loop()
        self._news = asyncio.Event()
        self._task = self._loop.create_task(self._carry())
        self._thread = threading.Thread(target=self._run, name="calrec sender", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        self._loop.run_until_complete(asyncio.wait([self._task]))
        rest = asyncio.all_tasks(self._loop)
        for task in rest:
            task.cancel()
        if rest:
            self._loop.run_until_complete(asyncio.wait(rest))
        self._loop.close()

    def nudge(self) -> None:
        self._loop.call_soon_threadsafe(self._news.set)

    def wait(self, done: Callable[[], bool], timeout_s: float | None) -> bool:
        with self._progress:
            return self._progress.wait_for(done, timeout_s)

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()

    def _tell(self, fault: str | None) -> None:
        # The causes of one outage may alternate, so each is told only once.
        if fault not in self._told:
            self._told = {*self._told, fault} - {None} if fault else {None}
            log.warning(
                "%s", f"{fault} Readings wait in the outbox." if fault else "Delivering again."
            )
        with self._progress:
            self.fault = fault
            self._progress.notify_all()

    async def _carry(self) -> None:
        while True:
            try:
                await self._deliver()
            except Exception as error:  # Whatever it was, the outbox still has the readings.
                self._tell(str(error) or type(error).__name__)
            if self._task.cancelling():
                return
            await asyncio.sleep(RETRY_S)

    async def _deliver(self) -> None:
        from calrec.bus.client import Bus

        if (address := self._locate()) is None:
            raise CalrecError("The lab's bus is not running.")
        bus = await Bus.connect(address)
        try:
            singly_until = 0
            while not self._task.cancelling():
                self._news.clear()
                if (message := self._outbox.next_message(BLOCK)) is None:
                    await self._news.wait()
                    continue
                count = message.last - message.first + 1
                fitting = count * bus.pace.part_bytes // len(message.body)
                most = 1 if message.first <= singly_until else max(fitting, 1)
                if most < count:
                    message = self._outbox.next_message(most) or message
                reason = (await bus.submit(message.body)).reason
                if reason and message.last > message.first:
                    singly_until = message.last  # so that one bad reading costs no others
                    continue
                if reason:
                    log.error("The recorder refused a message: %s", reason)
                self._outbox.settle(message, reason)
                self._tell(None)
        finally:
            await bus.close()
