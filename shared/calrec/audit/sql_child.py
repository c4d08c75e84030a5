"""Runs one query for `calrec sql`: a job on standard input, the answer on standard output."""

import json
import math
import sys
import threading
from decimal import Decimal
from typing import Any

import duckdb

from calrec.record.store.database import SETTINGS

_OVERHEAD_MIB = 1024  # Python, DuckDB's threads, and the answer


def _answer(path: str, sql: str, seconds: float, memory_mib: int, rows: int) -> dict[str, object]:
    if sys.platform == "linux":  # DuckDB's own limit does not cover every allocation.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, ((memory_mib + _OVERHEAD_MIB) << 20,) * 2)
    statements = duckdb.extract_statements(sql)
    if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
        return {"error": "Give one SELECT statement. The record cannot be changed with SQL."}
    limits: dict[str, Any] = {
        "memory_limit": f"{memory_mib}MiB",
        "temp_directory": "",
        "threads": 2,
    }
    database = duckdb.connect(path, read_only=True, config=SETTINGS | limits)
    database.execute("SET enable_external_access = false; SET python_enable_replacements = false")
    database.execute("SET lock_configuration = true")
    timer = threading.Timer(seconds, database.interrupt)
    timer.daemon = True
    timer.start()
    result = database.execute(statements[0])
    names: list[str] = []
    for name, *_ in result.description:
        names.append(f"{name}_{len(names) + 1}" if name in names else name)
    found = result.fetchmany(rows + 1)
    if len(found) > rows:
        return {"error": f"The answer has more than {rows:,} rows. Add LIMIT, or raise --rows."}
    return {
        "columns": names,
        "rows": [dict(zip(names, map(_plain, row), strict=True)) for row in found],
    }


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


if __name__ == "__main__":
    try:
        print(json.dumps(_answer(**json.load(sys.stdin))))
    except duckdb.Error as error:
        print(json.dumps({"error": str(error)}))
