"""A lab for programs that stay: they must not keep the record's lock between two looks."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from calrec.lab.reading_session import ReadingSession

S = TypeVar("S", bound=ReadingSession)


class LabPool(Generic[S]):
    """With `calrec up` running, one session is lent to all; without, each gets a new one."""

    def __init__(self, open_session: Callable[[], contextlib.AbstractContextManager[S]]) -> None:
        self._open_session, self._lock = open_session, threading.Lock()
        self._stack = contextlib.ExitStack()
        self._kept: S | None = None

    @contextlib.contextmanager
    def borrow(self) -> Iterator[S]:
        with self._lock:
            if self._kept and not self._kept.still_served():
                self.close()
            lab = self._kept or self._stack.enter_context(self._open_session())
            self._kept = lab if lab.has_daemon else None
            try:
                yield lab
            finally:
                if self._kept is None:
                    self.close()
                else:
                    lab.release_views()

    def close(self) -> None:
        self._kept = None
        self._stack.close()
