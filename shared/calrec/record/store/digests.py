"""Each event's digest, kept so that a bundle need not hash every reading again.

It is a cache, and checks itself: a digest is used only if it leads from one stored hash to the next.
"""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from calrec.record.events.envelope import DIGEST_BYTES, link


class DigestFile:
    """The digests end to end, in the order of their positions. No fault of the file is raised."""

    def __init__(self, path: Path | None, read_only: bool = False) -> None:
        self._path, self._read_only = path, read_only

    def write(self, after: int, digests: bytes) -> None:
        if self._path and not self._read_only:
            with contextlib.suppress(OSError):
                self._path.parent.mkdir(exist_ok=True)
                with open(self._path, "r+b", opener=_creating) as file:
                    file.seek(after * DIGEST_BYTES)
                    file.write(digests)

    def read(self, after: int, hashes: Sequence[str]) -> bytes:
        """Those after a position, for as far as they fit the hashes, which begin with its own."""
        packed = b""
        if self._path:
            with contextlib.suppress(OSError), self._path.open("rb") as file:
                file.seek(after * DIGEST_BYTES)
                packed = file.read(max(len(hashes) - 1, 0) * DIGEST_BYTES)
        for number, start in enumerate(range(0, len(packed), DIGEST_BYTES)):
            if (
                link(hashes[number], packed[start : start + DIGEST_BYTES].hex())
                != hashes[number + 1]
            ):
                return packed[:start]
        return packed


def _creating(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT, 0o666)
