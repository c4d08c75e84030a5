"""Telling that a lab's folder cannot be written, and keeping writers out of it all the same."""

import contextlib
import errno
import os
import sys
from pathlib import Path


def is_read_only(scratch: Path, *others: Path) -> bool:
    """Whether any of them exists and cannot be written. Nothing is changed if so."""
    if any(os.path.lexists(each) and not os.access(each, os.W_OK) for each in (*others, scratch)):
        return True
    try:  # On Windows and on some network disks, only trying tells.
        scratch.mkdir(mode=0o700, exist_ok=True)
        (scratch / "writable").open("ab").close()
    except OSError as error:
        return error.errno in (errno.EACCES, errno.EPERM, errno.EROFS)
    return False


class ReadersLock:
    """A share in a lock file that we cannot write, since somebody else may be able to.

    If the file is missing or cannot be locked, as in most archives, DuckDB's own lock still holds.
    """

    def __init__(self, path: Path) -> None:
        """Raises BlockingIOError if a writer has it."""
        self._held = contextlib.ExitStack()
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(
                    self._held.enter_context(path.open("rb")), fcntl.LOCK_SH | fcntl.LOCK_NB
                )
            except OSError as error:
                self.release()
                if isinstance(error, BlockingIOError):
                    raise

    def release(self) -> None:
        self._held.close()
