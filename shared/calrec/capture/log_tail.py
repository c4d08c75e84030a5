"""Following a log that another program is writing."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from calrec.base.errors import CalrecError
from calrec.base.readings import Readings, as_mappings
from calrec.bench import Run
from calrec.tables.log import Log, read_log
from calrec.tables.options import ReadOptions

POLL_S = 0.2


class LogTail:
    """The whole file is read each time, so that it is understood exactly as an import would."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        open_run: Callable[[Log], Run],
        tell: Callable[[str], None],
    ) -> None:
        self._path, self._open_run, self._tell = path, open_run, tell
        self._options = options.model_copy(update={"skip_bad_rows": True})
        self._sent: Readings | None = None
        self._left_out: dict[str, int] = {}
        self.run: Run | None = None
        self.fault: str | None = None  # why the file as it stands cannot be read

    def follow(self, idle_s: float | None) -> None:
        """Until the file has not grown for `idle_s`."""
        size: int | None = -1
        grew = time.monotonic()
        while idle_s is None or time.monotonic() - grew < idle_s:
            began = time.monotonic()
            if (now := self._size()) != size:
                size = now
                self.take()
                grew = time.monotonic()
            time.sleep(max(POLL_S, 5 * (time.monotonic() - began)))

    def _size(self) -> int | None:
        try:
            return self._path.stat().st_size
        except OSError:
            return None

    def take(self, *, finished: bool = False) -> None:
        try:
            log = self._read(finished)
        except (CalrecError, OSError) as error:
            fault = f"{self._path}: {error.strerror}." if isinstance(error, OSError) else str(error)
            if fault != self.fault:
                self._tell(f"Waiting. {fault}")
            self.fault = fault
            return
        self.fault = None
        for reason, rows in log.left_out.items():
            if rows.count > self._left_out.get(reason, 0) and "channel" not in reason:
                self._tell(f"Left out so far: {rows.count}, {reason}.")
            self._left_out[reason] = rows.count
        self.run = self.run or self._open_run(log)
        so_far = log.readings[: self.run.readings]
        if self._sent is None:  # The outbox remembers what an earlier capture sent.
            unchanged = self.run._had(as_mappings(so_far))
        else:
            unchanged = so_far.tobytes() == self._sent.tobytes()
        if not unchanged:
            self.run.close()
            raise CalrecError(
                f"{self._path} was replaced or edited, so it is no longer the log of {self.run.id}. "
                "To take it as it is now, `calrec correct void` that run and import the file."
            )
        self.run.send_many(as_mappings(log.readings[self.run.readings :]))
        self._sent = log.readings

    def _read(self, finished: bool) -> Log:
        content = self._path.read_bytes()
        if not finished:  # Half a line can look like a whole one.
            end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
            content = content[: end + (content[end : end + 1] == b"\0" and end % 2)]  # UTF-16
        with tempfile.TemporaryDirectory() as scratch:
            (copy := Path(scratch, self._path.name)).write_bytes(content)
            try:
                return read_log(copy, self._options)
            except CalrecError as error:
                raise CalrecError(str(error).replace(str(copy), str(self._path))) from None
