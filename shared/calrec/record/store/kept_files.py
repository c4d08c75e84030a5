"""Files kept inside the record by their hash, so that they are chained, exported and copied."""

import base64
import contextlib
import hashlib
import threading
import zlib
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from calrec.base.errors import CalrecError
from calrec.record.events.drafts import Draft
from calrec.record.events.envelope import Event
from calrec.record.events.measurement import FileKept

PART_BYTES = 1 << 20


@contextlib.contextmanager
def packing_ahead(path: Path) -> Iterator[dict[bytes, bytes]]:
    """Compresses the file's parts on another core while the block lasts, for `keep` to use."""
    packed: dict[bytes, bytes] = {}
    ended = threading.Event()

    def pack() -> None:
        with contextlib.suppress(OSError):  # Whoever reads the file will say what is wrong.
            if path.is_file():
                with path.open("rb") as file:
                    while not ended.is_set() and (part := file.read(PART_BYTES)):
                        packed[part] = zlib.compress(part, 1)

    (thread := threading.Thread(target=pack)).start()
    try:
        yield packed
    finally:
        ended.set()
        thread.join()


def keep(
    content: bytes, recorded: Container[str], ahead: Mapping[bytes, bytes] | None = None
) -> tuple[str, list[Draft]]:
    """A file's SHA-256, and the events that keep it unless their ids are already `recorded`."""
    sha256 = hashlib.sha256(content).hexdigest()
    if f"file:{sha256}:0" in recorded:
        return sha256, []

    def pack(start: int) -> bytes:
        part = content[start : start + PART_BYTES]
        return (ahead or {}).get(part) or zlib.compress(part, 1)

    starts = range(0, max(len(content), 1), PART_BYTES)
    with ThreadPoolExecutor(4) as threads:
        packed = list(threads.map(pack, starts))
    return sha256, [
        Draft(
            FileKept(
                sha256=sha256,
                part=part,
                parts=len(starts),
                zlib_base64=base64.b64encode(body).decode(),
            )
        )
        for part, body in enumerate(packed)
    ]


def parts_of(sha256: str, find: Callable[[Sequence[str]], list[Event]]) -> list[Event]:
    first = find([f"file:{sha256}:0"])
    if not first:
        raise CalrecError(f"The record holds no file with the SHA-256 {sha256}.")
    rest = [f"file:{sha256}:{n}" for n in range(1, first[0].fields["parts"])]
    return first + find(rest) if rest else first


def content_of(sha256: str, find: Callable[[Sequence[str]], list[Event]]) -> bytes:
    try:
        content = b"".join(
            zlib.decompressobj().decompress(base64.b64decode(p.fields["zlib_base64"]), PART_BYTES)
            for p in parts_of(sha256, find)
        )
    except (zlib.error, ValueError):
        content = b""
    if hashlib.sha256(content).hexdigest() != sha256:
        raise CalrecError(f"The kept file {sha256} does not match its hash. Run `calrec verify`.")
    return content
