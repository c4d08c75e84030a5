"""Between events in memory and Arrow tables, DuckDB's fast way in and out."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calrec.events.envelope import Event
from calrec.readings import MEASURED, READING, Readings

_COLUMNS = ("index", "time_us", *MEASURED)


def event_table(events: Sequence[Event]) -> pa.Table:
    return table_of([event.row() for event in events])


def table_of(rows: Sequence[tuple[object, ...]]) -> pa.Table:
    columns = zip(*rows, strict=True)
    return pa.table({str(number): pa.array(column) for number, column in enumerate(columns)})


def reading_table(events: Sequence[Event]) -> pa.Table:
    rows = np.frombuffer(b"".join(event.readings for event in events), READING)
    counts = [len(event.readings) // READING.itemsize for event in events]
    owner = np.repeat(np.arange(len(events), dtype=np.int32), counts)
    runs = pa.array([event.subject.removeprefix("run/") for event in events])
    return pa.table(
        {
            "position": np.array([event.position for event in events])[owner],
            "run": runs.take(owner),
            # from_pandas is Arrow's switch for storing NaN as NULL.
            **{name: pa.array(rows[name], from_pandas=True) for name in _COLUMNS},
        }
    )


def _rows(table: pa.Table) -> Readings:
    rows = np.empty(len(table), READING)
    for name in _COLUMNS:
        column = table[name]
        rows[name] = np.nan if 0 < column.null_count == len(table) else column.to_numpy()
    return rows


def readings_by_run(table: pa.Table, runs: Sequence[str]) -> dict[str, Readings]:
    owner = pc.index_in(table["run"], pa.array(runs, pa.string())).to_numpy()
    rows = _rows(table)
    order = np.argsort(owner.astype(np.int64) << 32 | rows["index"], kind="stable")
    bounds = np.searchsorted(owner[order], np.arange(len(runs) + 1))
    return {run: rows.take(order[bounds[i] : bounds[i + 1]]) for i, run in enumerate(runs)}


def attach_readings(events: Sequence[Event], table: pa.Table) -> None:
    """Give each event the rows stored under its position. The table is in position order."""
    packed = _rows(table).tobytes()
    stored = table["position"].to_numpy()
    positions = [event.position for event in events]
    starts = np.searchsorted(stored, positions, "left") * READING.itemsize
    ends = np.searchsorted(stored, positions, "right") * READING.itemsize
    for event, start, end in zip(events, starts.tolist(), ends.tolist(), strict=True):
        event.readings = packed[start:end]
