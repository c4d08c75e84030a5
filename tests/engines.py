"""DuckDB takes 30 ms to start and 1 ms to attach a file, and the tests open thousands of files.

So commands that run in the tests' own process attach their files to engines that are already
started. Processes of their own, and the library when a test calls it, open them as a user's would.
"""

import contextlib
from unittest import mock

import duckdb

from calrec.record.store.database import SETTINGS

_connect = duckdb.connect
_idle = []


def reused():
    return mock.patch.object(duckdb, "connect", _attach)


def _attach(path, *, read_only, config):
    assert config == SETTINGS
    try:
        engine = _idle.pop()
    except IndexError:
        engine = _connect(config=config | {"threads": 1})  # The cores are all in use already.
    quoted = path.replace("'", "''")
    try:
        engine.execute(f"ATTACH '{quoted}' AS lab (TYPE duckdb, READ_ONLY {read_only})")
    except duckdb.Error:  # A damaged or locked file must fail in the very words that a user sees.
        engine.close()
        return _connect(path, read_only=read_only, config=config)
    return _Attached(engine)


class _Attached:
    """Stands for a connection to the file. No other file shares its engine until it is closed."""

    def __init__(self, engine):
        self._engine, self._connection = engine, engine.cursor().execute("USE lab")
        self._spare = []

    def __getattr__(self, name):
        return getattr(self._connection, name)

    @contextlib.contextmanager
    def cursor(self):
        """Each new one must be told which file to use, so those whose work ended well are kept."""
        try:
            cursor = self._spare.pop()
        except IndexError:
            cursor = self._connection.cursor().execute("USE lab")
        try:
            yield cursor
        except BaseException:
            cursor.close()
            raise
        self._spare.append(cursor)

    def close(self):
        while self._spare:
            self._spare.pop().close()
        self._connection.close()
        engine, self._engine = self._engine, None
        if engine:
            try:
                engine.execute("DETACH lab")
                _idle.append(engine)
            except duckdb.Error:
                engine.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
