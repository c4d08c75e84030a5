"""Writing files so that nobody sees half of one."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from calrec.errors import CalrecError


@contextlib.contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block completes."""
    if path.suffix in (".duckdb", ".wal") or not path.name:
        raise CalrecError(f"Cannot write {path}: that name is a folder's or a database's.")
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise CalrecError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_private(path: Path, text: str) -> None:
    with replacing(path, 0o600) as file:
        file.write(text.encode())
