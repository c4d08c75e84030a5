"""`calrec up` and `calrec worker`: workers that stay until they are told to stop."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Callable, Sequence

import msgspec

from calrec.base.errors import CalrecError
from calrec.bus.client import Bus
from calrec.bus.worker_state import WorkerState
from calrec.site.location import Location
from calrec_services.host import Host

log = logging.getLogger(__name__)


def serve(location: Location, names: Sequence[str], on_ready: Callable[[], None]) -> None:
    async def main() -> None:
        task = asyncio.create_task(_serve(location, names, on_ready))
        for number in (signal.SIGINT, signal.SIGTERM):
            with contextlib.suppress(NotImplementedError):  # Windows has Ctrl-C only.
                asyncio.get_running_loop().add_signal_handler(number, _stop, task)
        with contextlib.suppress(asyncio.CancelledError):
            await task
        log.info("stopped")

    asyncio.run(main())


def _stop(task: asyncio.Task[None]) -> None:
    if not task.cancelling():  # A second signal must not cut the clean-up short.
        task.cancel()


async def _serve(location: Location, names: Sequence[str], on_ready: Callable[[], None]) -> None:
    with contextlib.ExitStack() as stack:
        if location.identity.role not in ("owner", "worker"):
            raise CalrecError(f"The role {location.identity.role!r} may not run workers.")
        if {"recorder", "standby"} & set(names):
            folder = location.record_folder()
            if "standby" in names and not folder.shared_bus:
                raise CalrecError("A standby needs a shared bus. See `calrec access setup`.")
            while True:
                if lock := folder.try_lock(folder.events):
                    stack.callback(lock.release)
                    break
                # On a shared bus the journal, not this lock, keeps other copies out.
                if await _recorder_is_daemon(location):
                    raise CalrecError(f"A recorder or standby is already running on {folder.path}.")
                await asyncio.sleep(0.1)
        host = Host(names, location.folder, lambda: location.locate("worker"), daemon=True)

        async def announce() -> None:
            await host.ready.wait()
            on_ready()

        announcing = asyncio.create_task(announce())
        stack.callback(announcing.cancel)
        await host.run()


async def _recorder_is_daemon(location: Location) -> bool:
    try:
        bus = await Bus.connect(location.locate("worker"))
    except CalrecError:
        return False
    try:
        return msgspec.json.decode(await bus.ask("recorder", "ping"), type=WorkerState).daemon
    except CalrecError:
        return False
    finally:
        await bus.close()
