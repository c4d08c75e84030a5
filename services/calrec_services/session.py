"""The one wiring point for commands: use what is running, and start whatever is not.

With `calrec up` running, everything goes over the bus. Without one, the command takes the
record's lock and reads the files; to record anything it runs a bus and workers of its own.
"""

import contextlib
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab, Progress, Row
from calrec.record.events.receipt import Receipt
from calrec.record.store.interface import Record
from calrec.record.store.store import Store
from calrec.site.leadership import Leadership
from calrec.site.location import Location
from calrec.views.store import ViewStore

if TYPE_CHECKING:
    from calrec.bus.link import Link, LoopThread
    from calrec.views.projection import Projection
    from calrec_services.host import Host

COMPUTING = ("plateau", "zero-power", "calibration")
RESTART_S, STALL_S = 20.0, 120.0


@contextlib.contextmanager
def open_lab(path: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator["Session"]:
    with contextlib.ExitStack() as stack:
        yield Session(Location.open(path), stack, on_wait)


class Session(Lab):
    def __init__(
        self, location: Location, stack: contextlib.ExitStack, on_wait: Callable[[], None]
    ):
        self.location, self._stack = location, stack
        self.identity, self.timezone = (
            location.identity,
            location.folder.timezone if location.folder else None,
        )
        self._store: Store | None = None  # while reading the files ourselves
        self._link: Link | None = None
        self._thread: LoopThread | None = None
        self._hosts: list[Host] = []
        self._hosted: set[str] = set()
        self._current_views: ViewStore | None = None
        self._projection: Projection | None = None
        self._views_path: Path | None = None
        self._views_held = stack.enter_context(contextlib.ExitStack())
        self._external = location.folder is None or location.folder.shared_bus
        if self.identity.role == "bench":
            raise CalrecError("A bench's connection can send readings, but not read the record.")
        self._attach(on_wait)
        stack.callback(self.release_views)

    def _attach(self, on_wait: Callable[[], None]) -> None:
        since = time.monotonic()
        while True:
            if self._external and self._join():
                return
            folder = self.location.record_folder()
            if lock := folder.try_lock(folder.events):
                self._stack.callback(lock.release)
                folder.stop_advertising()  # of a service that was killed
                self._store = Store(folder.events, read_only=True)
                self._stack.callback(self._store.close)
                return
            if not self._external and self._join():
                return
            if Leadership.of(folder).standby:
                raise CalrecError("No recorder answers, and this standby copy is busy following.")
            if since and time.monotonic() - since > 3:
                since = 0
                on_wait()
            time.sleep(0.05)

    def _join(self) -> bool:
        """Connect if a recorder runs as a daemon. Another command's own may go at any moment."""
        from calrec.bus.client import Unavailable

        try:
            link = self._connect()
        except CalrecError as error:
            if not self.location.folder or (self._external and not isinstance(error, Unavailable)):
                raise
            return False
        if (state := link.ping_recorder()) and (state.daemon or not self.location.folder):
            self._link, self.timezone = link, self.timezone or state.timezone
            return True
        self._loop().run(link.bus.close())
        return False

    def _loop(self) -> "LoopThread":
        from calrec.bus.link import LoopThread

        if self._thread is None:
            self._thread = LoopThread()
            self._stack.callback(self._wind_up, self._thread)
        return self._thread

    def _wind_up(self, thread: "LoopThread") -> None:
        if self._link:
            thread.run(self._link.bus.close())
        thread.close()

    def _connect(self) -> "Link":
        from calrec.bus.client import Bus
        from calrec.bus.link import Link

        address, thread = self.location.locate(), self._loop()
        return Link(thread.loop, thread.run(Bus.connect(address)), self.location.locate)

    @property
    def has_daemon(self) -> bool:
        """Whether a recorder other than our own is serving."""
        return self._link is not None and "recorder" not in self._hosted

    def link(self) -> "Link":
        """The bus, with a recorder on it."""
        if self._link is None:
            assert self._store is not None
            self._store.close()
            self._store = None
            self._host(("recorder", *COMPUTING))
            self._link = self._connect()
            self._close_views()
        return self._link

    def _host(self, names: Sequence[str]) -> None:
        import asyncio

        from calrec_services.host import Host

        host = Host(
            names, self.location.folder, lambda: self.location.locate("worker"), daemon=False
        )

        async def start() -> "asyncio.Task[None]":
            running = asyncio.create_task(host.run())
            ready = asyncio.create_task(host.ready.wait())
            await asyncio.wait((running, ready), timeout=STALL_S, return_when="FIRST_COMPLETED")
            if not ready.done():
                if running.done():
                    running.result()
                raise CalrecError(f"The workers did not start. {host.fault or ''}")
            return running

        async def stop(running: "asyncio.Task[None]") -> None:
            running.cancel()
            await asyncio.wait([running])

        thread = self._loop()
        running = thread.run(start())
        # Registered after the loop and the lock, so it runs before they go.
        self._stack.callback(lambda: thread.run(stop(running)))
        self._hosts.append(host)
        self._hosted.update(names)

    @property
    def record(self) -> Record:
        if self._store:
            return self._store
        from calrec.bus.remote_record import RemoteRecord

        return RemoteRecord(self.link())

    def send(self, message: bytes) -> Receipt:
        from calrec.bus.client import Unavailable

        try:
            return self.link().call(lambda bus: bus.submit(message))
        except Unavailable as error:
            raise Unavailable(
                f"No receipt came, so this is recorded either whole or not at all. {error} "
                "It is safe to give the same command again."
            ) from None

    def settle(
        self, calibrations: Collection[str] | None = None, progress: Progress | None = None
    ) -> None:
        if self.as_of is not None or (calibrations is not None and not calibrations):
            return
        if self._store and not self._select_here("calibrations", {"status": "pending"}):
            return
        link, most, since = self.link(), 0, time.monotonic()
        before: dict[str, str] = {}
        while True:
            due = link.ask_json("recorder", "due")
            due = {c: w for c, w in due.items() if calibrations is None or c in calibrations}
            most = max(most, len(due))
            if progress:
                progress(most - len(due), most)
            if not due:
                return
            if due != before:
                before, since = due, time.monotonic()
            workers = set(due.values())
            if absent := [name for name in workers - self._hosted if not link.ping(name)]:
                if self.location.folder:
                    self._host(absent)
                elif time.monotonic() - since > RESTART_S:
                    raise CalrecError(
                        f"All is recorded, but results wait for the {absent[0]} worker, which is "
                        "not running."
                    )
            if time.monotonic() - since > STALL_S:
                faults = " ".join(host.fault for host in self._hosts if host.fault)
                raise CalrecError(
                    f"All is recorded, but the {min(workers)} worker is not delivering results. "
                    f"{faults or 'See its log.'}"
                )
            time.sleep(min(0.25, 0.005 + (time.monotonic() - since) / 10 + len(due) / 2000))

    def _select(self, view: str, where: dict[str, Any]) -> list[Row]:
        if self._store:
            self.settle()  # Work that a killed command or service left undone.
        elif self.has_daemon and self._projection is None and self.link().ping("projector"):
            rows: list[Row] = self.link().ask_json("projector", "select", view=view, where=where)
            return rows
        return self._select_here(view, where)

    def _select_here(self, view: str, where: dict[str, Any]) -> list[Row]:
        path = self._lock_views()
        if self._store and path and self._projection is None:
            if self._current_views is None and (opened := ViewStore.open(path, read_only=True)):
                self._current_views = opened[0]
                if opened[1] != self._store.head():
                    self._close_views()
            if self._current_views:
                with contextlib.suppress(duckdb.Error):  # damaged: the projection rebuilds it
                    return self._current_views.select(view, where)
        return self._project().select(view, where)

    def _lock_views(self) -> Path | None:
        """The views' file if it can be ours; else they are built in memory."""
        folder = self.location.folder
        if folder and self._views_path is None and (lock := folder.try_lock(folder.views)):
            self._views_path = folder.views
            self._views_held.callback(lock.release)
        return self._views_path

    def _project(self) -> "Projection":
        from calrec.views.projection import Projection

        if self._projection is None:
            self._close_views()
            self._projection = Projection(self._lock_views(), self.record)
        return self._projection

    def _close_views(self) -> None:
        for views in (self._current_views, self._projection):
            if views:
                views.close()
        self._current_views = self._projection = None

    def release_views(self) -> None:
        """So that a projector can have the file."""
        self._close_views()
        self._views_held.close()
        self._views_path = None

    def rebuild_views(self) -> None:
        if self.has_daemon and self.link().ping("projector"):
            self.link().ask("projector", "rebuild")
        else:
            self._project().rebuild()
