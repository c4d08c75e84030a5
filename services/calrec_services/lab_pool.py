"""A lab for commands that stay: they must not keep the record's lock between two looks."""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path

from calrec.bus.client import Unavailable
from calrec_services.session import Session, open_lab


class LabPool:
    """With `calrec up` running, one session is lent to all; without, each gets a new one."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._stack = contextlib.ExitStack()
        self._kept: Session | None = None

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Session]:
        with self._lock:
            if self._kept and not self._kept.link().ping("recorder"):
                self.close()
            lab = self._kept or self._stack.enter_context(open_lab(self._path))
            self._kept = lab if lab.has_daemon else None
            try:
                yield lab
            except Unavailable:
                self._kept = None
                raise
            finally:
                if self._kept is None:
                    self.close()
                else:
                    lab.release_views()

    def close(self) -> None:
        self._kept = None
        self._stack.close()
