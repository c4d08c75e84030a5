"""Which rows are still in, and why the others are not."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calrec.base.errors import CalrecError

# Reasons for leaving a row out that callers may look for.
CUT_OFF = "last line has no line end and may be cut off (--complete takes it)"
OTHER_CHANNEL = "another channel"
OVERLOADED = "marked as overload or error"
UNBALANCED = "bridge not balanced"


@dataclass(frozen=True)
class LeftOut:
    count: int
    first_lines: tuple[int, ...]


def cut_off(path: Path, line: int) -> CalrecError:
    return CalrecError(
        f"{path}, line {line}: the last line has no line end and may be cut off. "
        "If it is whole, add a line end or give --complete."
    )


class RowFilter:
    def __init__(self, path: Path, lines: NDArray[np.int64]) -> None:
        self.path = path
        self.lines = lines
        self.keep = np.ones(len(lines), np.bool_)
        self.left_out: dict[str, LeftOut] = {}
        self._bad = 0
        self._first_bad: tuple[int, str] | None = None

    def leave_out(self, rows: NDArray[np.bool_], reason: str) -> None:
        """Rows that the file or the options exclude. Each counts under its first reason."""
        lines = self.lines[rows & self.keep]
        if len(lines):
            before = self.left_out.get(reason, LeftOut(0, ()))
            first = sorted([*before.first_lines, *lines[:5].tolist()])[:5]
            self.left_out[reason] = LeftOut(before.count + len(lines), tuple(first))
            self.keep &= ~rows

    def reject(self, rows: NDArray[np.bool_], reason: str, explain: Callable[[int], str]) -> None:
        """Rows that cannot be read, which only --skip-bad-rows lets pass."""
        bad = np.flatnonzero(rows & self.keep)
        if len(bad):
            self._bad += len(bad)
            if self._first_bad is None or bad[0] < self._first_bad[0]:
                self._first_bad = int(bad[0]), explain(int(bad[0]))
            self.leave_out(rows, reason)

    def error(self, row: int, text: str) -> CalrecError:
        return CalrecError(f"{self.path}, line {self.lines[row]}: {text}")

    def finish(self, skip_bad_rows: bool) -> None:
        if self._first_bad and not self.keep.any():
            row, text = self._first_bad
            raise self.error(row, f"{text}. No row of the file can be read.")
        if self._first_bad and not skip_bad_rows:
            row, text = self._first_bad
            these = "it" if self._bad == 1 else f"all {self._bad:,} bad rows"
            raise self.error(row, f"{text}. Correct it, or leave {these} out with --skip-bad-rows.")
        if not self.keep.any():
            counts = "; ".join(f"{out.count:,} × {why}" for why, out in self.left_out.items())
            if self.left_out.keys() & {OVERLOADED, UNBALANCED}:
                raise CalrecError(
                    f"{self.path}: the instrument marked every reading bad ({counts}). "
                    "The sensor looks open or shorted: check its leads and the channel."
                )
            raise CalrecError(f"{self.path} has no row left to read: {counts}.")
