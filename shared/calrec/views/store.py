"""The views' file. It is a cache: anything wrong with it is cured by building it again."""

import json
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from calrec.base.answers import Answer, JsonObject, to_json
from calrec.base.errors import CalrecError
from calrec.base.version import __version__
from calrec.record.events.envelope import GENESIS
from calrec.record.store.database import among, connect, remove
from calrec.record.store.interface import Head
from calrec.views.view import ALTERED, ViewRow, Where

# Every table also has these: whose rows they are, and their place in a listing.
OWNER, ORDER = "_owner", "_order"
_HIDDEN = {OWNER: "VARCHAR", ORDER: "VARCHAR"}
# And a checksum, which shows an edit that did not go through calrec.
_CHECKSUM = "hash(*COLUMNS(* EXCLUDE (_checksum)))"
_TO_JSON: dict[str, Any] = {
    "TIMESTAMP": lambda time: time.isoformat() + "Z",
    "DATE": lambda date: date.isoformat(),
    "JSON": json.loads,
}


_SQL_TYPES = {
    "StrType": "VARCHAR",
    "LiteralType": "VARCHAR",
    "FloatType": "DOUBLE",
    "IntType": "BIGINT",
    "BoolType": "BOOLEAN",
    "DateTimeType": "TIMESTAMP",
    "DateType": "DATE",
}


class OpenElsewhere(CalrecError):
    """DuckDB refuses one process two connections to a file, unless their settings are the same."""


class StoredViews(Answer):
    position: int
    tables: dict[str, list[JsonObject]]


class Owned(NamedTuple):
    """Rows that are replaced together, such as those of one calibration."""

    owner: str
    order: str  # their place in a listing
    rows: Iterable[ViewRow]


@cache
def _columns(table: type[ViewRow]) -> Mapping[str, str]:
    from msgspec import inspect

    described = inspect.type_info(table)
    assert isinstance(described, inspect.StructType)
    columns = {}
    for field in described.fields:
        kind = field.type.types[0] if isinstance(field.type, inspect.UnionType) else field.type
        columns[field.encode_name] = _SQL_TYPES.get(type(kind).__name__, "JSON")
    return columns | _HIDDEN


def _definition() -> str:
    """Changes whenever a view's code does, so that no old rows are served."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    code = zlib.crc32(b"".join(path.read_bytes() for path in sources))
    return f"{__version__}:{duckdb.__version__}:{code}"  # Its checksums may differ by version.


class ViewStore:
    def __init__(self, path: Path | None, *, read_only: bool = False) -> None:
        self._db = connect(path, read_only=read_only)

    @classmethod
    def open(cls, path: Path, *, read_only: bool = False) -> "tuple[ViewStore, Head] | None":
        """The file and how far it has got, unless it is missing, damaged or outdated."""
        if not path.exists():
            return None
        views = None
        try:
            views = cls(path, read_only=read_only)
            state = views._db.execute("FROM _state").fetchone()
        except duckdb.ConnectionException:
            raise OpenElsewhere(f"This program has {path} open through DuckDB itself.") from None
        except duckdb.Error:
            state = None
        if views and state and state[0] == _definition():
            return views, Head(*state[1:])
        if views:
            views.close()
        return None

    @staticmethod
    def salvage(path: Path, view: str) -> tuple[Head, list[object]] | None:
        """How far the file has got, and one table of it, whichever release made it."""
        try:
            with connect(path, read_only=True) as database:
                [head] = database.execute("SELECT position, hash FROM _state").fetchall()
                rows = database.execute(f'SELECT to_json(t) FROM "{view}" t').fetchall()
            return Head(*head), [json.loads(row) for (row,) in rows]
        except (duckdb.Error, ValueError):
            return None

    @classmethod
    def create(cls, path: Path | None, tables: Iterable[type[ViewRow]]) -> "ViewStore":
        if path:
            remove(path)
        views = cls(path)
        views._db.begin()
        for table in tables:
            views.add_table(table)
        views._db.execute(
            "CREATE TABLE _state AS SELECT ? AS definition, 0::BIGINT AS position, ? AS hash",
            [_definition(), GENESIS],
        )
        views._db.commit()
        views._db.execute("CHECKPOINT")
        return views

    def add_table(self, table: type[ViewRow]) -> None:
        listed = ", ".join(f'"{name}" {type}' for name, type in _columns(table).items())
        self._db.execute(f'CREATE TABLE "{table.TABLE}" ({listed}, _checksum UBIGINT)')

    def close(self) -> None:
        self._db.close()

    def everything(self) -> StoredViews:
        [(position,)] = self._db.execute("SELECT position FROM _state").fetchall()
        names = [name for (name,) in self._db.execute("SHOW TABLES").fetchall() if name != "_state"]
        return StoredViews(position=position, tables={n: self.select(n, {}) for n in names})

    def replace(
        self,
        owners: Collection[str],
        tables: Mapping[type[ViewRow], Sequence[Owned]],
        head: Head | None,
    ) -> None:
        """Swap the owners' rows, and commit the position that they reflect along with them."""
        test, owned = among(owners)
        with self._db.cursor() as cursor:
            cursor.begin()
            for table, groups in tables.items():
                name = table.TABLE
                rows = [
                    {**row, OWNER: group.owner, ORDER: f"{group.order}\t{n:07d}"}
                    for group in groups
                    for n, row in enumerate(to_json(list(group.rows)))
                ]
                if owners:
                    cursor.execute(f'DELETE FROM "{name}" WHERE _owner {test}', owned)
                if rows:
                    shape = json.dumps([_columns(table)])
                    cursor.execute(
                        f'INSERT INTO "{name}" SELECT *, hash(*COLUMNS(*)) FROM (SELECT r.* '
                        f"FROM (SELECT unnest(from_json(?, '{shape}')) AS r))",
                        [json.dumps(rows)],
                    )
            if head:
                cursor.execute("UPDATE _state SET position = ?, hash = ?", list(head))
            cursor.commit()

    def select(self, view: str, where: Where) -> list[JsonObject]:
        if not all(name.isidentifier() for name in (view, *where)):
            raise CalrecError(f"There is no view {view!r} with the columns {', '.join(where)}.")
        tests: list[str] = []
        values: list[str | bool] = []
        for column, value in where.items():
            test, given = among(value) if isinstance(value, list) else ("= ?", [value])
            tests.append(f'"{column}" {test}')
            values += given
        with self._db.cursor() as cursor:
            try:
                cursor.execute(
                    "SELECT * EXCLUDE (_checksum), "
                    f'_checksum IS DISTINCT FROM {_CHECKSUM} AS {ALTERED} FROM "{view}" '
                    f"WHERE {' AND '.join(tests) or 'true'} ORDER BY _order",
                    values,
                )
            except (duckdb.CatalogException, duckdb.BinderException, duckdb.ConversionException):
                raise CalrecError(f"View {view!r} cannot be selected by {dict(where)}.") from None
            names = [column[0] for column in cursor.description]
            convert = [
                (c[0], _TO_JSON[str(c[1])]) for c in cursor.description if str(c[1]) in _TO_JSON
            ]
            rows = [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]
        for row in rows:
            if not row[ALTERED]:
                del row[ALTERED]
        for name, converted in convert:
            for row in rows:
                if row[name] is not None:
                    row[name] = converted(row[name])
        return rows
