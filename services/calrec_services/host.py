"""Runs workers in one process, with the embedded bus if it falls to this process to run it."""

import asyncio
import contextlib
import importlib
import logging
import secrets
import time
from collections.abc import Callable, Sequence

import duckdb
import nats

from calrec.base.errors import CalrecError
from calrec.bus.address import Address
from calrec.bus.client import Bus, Unavailable, stay_cancelled
from calrec.bus.nats_server import EmbeddedServer, server_binary
from calrec.site.folder import Folder
from calrec.site.leadership import Deposed
from calrec_services.context import Context, LocalRecorder

log = logging.getLogger(__name__)

FIRST_RETRY_S, LAST_RETRY_S = 0.05, 2.0


class Host:
    """Whoever asks for the recorder must hold the record's lock."""

    def __init__(
        self,
        names: Sequence[str],
        folder: Folder | None,
        locate: Callable[[], Address],
        *,
        daemon: bool,
    ) -> None:
        self._names, self._folder, self._locate, self._daemon = names, folder, locate, daemon
        self.ready = asyncio.Event()
        self.local = LocalRecorder()
        self.fault: str | None = None  # the latest, for whoever is waiting on the workers

    async def run(self) -> None:
        """Until cancelled. Only a bus or recorder that cannot start at all is an error."""
        async with contextlib.AsyncExitStack() as stack:
            folder, server = self._folder, None
            if folder and "recorder" in self._names and not folder.shared_bus:
                secret = secrets.token_hex(24)
                binary = server_binary(folder.bus_server)
                server = EmbeddedServer(binary, folder.bus_storage, folder.scratch, secret)
                stack.push_async_callback(server.stop)
                stack.callback(folder.stop_advertising)
            while True:
                stay_cancelled()
                if folder and server and not server.running:
                    folder.advertise(await server.start(), secret)
                address = None
                try:
                    bus = await Bus.connect(address := self._locate())
                except CalrecError as error:
                    hopeless = address is not None and address.exposed()
                    if (hopeless or not self._daemon) and not self.ready.is_set():
                        raise
                    self._report(str(error))
                    await asyncio.sleep(0.25)
                    continue
                await self._serve(bus)
                self._report("Lost the bus; connecting again.")

    def _report(self, fault: str, trace: BaseException | None = None) -> None:
        if fault != self.fault:
            log.warning("%s", fault, exc_info=trace)
        self.fault = fault

    async def _serve(self, bus: Bus) -> None:
        contexts = {n: Context(n, bus, self._folder, self._daemon, self.local) for n in self._names}
        recorder = contexts.get("recorder")
        tasks = [asyncio.create_task(self._supervise(each, recorder)) for each in contexts.values()]
        others: list[asyncio.Task[object]] = [
            asyncio.create_task(self._announce(list(contexts.values())))
        ]
        others.append(lost := asyncio.create_task(bus.lost.wait()))
        try:
            done, _ = await asyncio.wait([*tasks, lost], return_when="FIRST_COMPLETED")
        finally:
            # The bus goes first: that frees every thread that is waiting for an answer.
            await bus.close()
            for task in (*tasks, *others):
                task.cancel()
            await asyncio.gather(*tasks, *others, return_exceptions=True)
        for ended in done:
            ended.result()

    async def _announce(self, contexts: list[Context]) -> None:
        for context in contexts:
            await context.ready.wait()
        self.fault = None
        self.ready.set()
        log.info("running %s", ", ".join(self._names))

    async def _supervise(self, context: Context, recorder: Context | None) -> None:
        """A worker holds nothing that is not in the record, so it can always start over."""
        package = "calrec_services" if context.name == "standby" else "calrec_services.workers"
        module = importlib.import_module(f"{package}.{context.name.replace('-', '_')}")
        if recorder and recorder is not context:
            await recorder.ready.wait()
        pause_s = FIRST_RETRY_S
        while True:
            started = asyncio.get_running_loop().time()
            try:
                await module.work(context)
            except Exception as raised:
                if context.bus.lost.is_set() or not context.bus.nats.is_connected:
                    return
                error = _first(raised)
                stated = isinstance(
                    error, CalrecError | nats.errors.Error | TimeoutError | duckdb.Error
                )
                fatal = isinstance(error, CalrecError) and not isinstance(error, Unavailable)
                if isinstance(error, Deposed) or (
                    fatal and context is recorder and not self.ready.is_set()
                ):
                    raise error from None
                cause = str(error).partition("\n")[0] or type(error).__name__
                context.fault, context.fault_at = f"Restarted: {cause}", time.monotonic()
                self._report(f"Restarting {context.name}: {cause}", None if stated else error)
            ran_long = asyncio.get_running_loop().time() - started > 10
            pause_s = FIRST_RETRY_S if ran_long else min(2 * pause_s, LAST_RETRY_S)
            await asyncio.sleep(pause_s)


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
