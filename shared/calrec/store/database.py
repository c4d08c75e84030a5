"""Opening a DuckDB file the way calrec always does."""

import json
from collections.abc import Iterable
from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection

SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "storage_compatibility_version": "v1.4.0",
}
# A list travels as one JSON text, because binding Python lists is slow.
IN_LIST = """IN (SELECT unnest(from_json(?, '["VARCHAR"]')))"""


def connect(path: Path | None, *, read_only: bool = False) -> Connection:
    return duckdb.connect(str(path or ":memory:"), read_only=read_only, config=SETTINGS)


def as_list(values: Iterable[str]) -> str:
    return json.dumps(list(values))


def remove(path: Path) -> None:
    """Delete a database that can be rebuilt, with its log."""
    path.unlink(missing_ok=True)
    path.with_name(path.name + ".wal").unlink(missing_ok=True)
