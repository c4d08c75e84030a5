"""Between events in memory and Arrow tables, DuckDB's fast way in and out."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calrec.base.readings import CACHED_ROWS, MEASURED, READING, Readings, all_absent
from calrec.record.events.envelope import Event

_COLUMNS = ("index", "time_us", *MEASURED)


def event_table(events: Sequence[Event]) -> pa.Table:
    return table_of([event.row() for event in events])


def table_of(rows: Sequence[tuple[object, ...]]) -> pa.Table:
    columns = zip(*rows, strict=True)
    return pa.table({str(number): pa.array(column) for number, column in enumerate(columns)})


def reading_table(events: Sequence[Event]) -> pa.Table:
    batches, start, size = [], 0, 0
    for stop, event in enumerate(events, 1):
        size += len(event.readings)
        if size >= CACHED_ROWS * READING.itemsize or stop == len(events):
            batches.append(_reading_batch(events[start:stop]))
            start, size = stop, 0
    return pa.Table.from_batches(batches)


def _reading_batch(events: Sequence[Event]) -> pa.RecordBatch:
    rows = np.frombuffer(b"".join(event.readings for event in events), READING)
    counts = [len(event.readings) // READING.itemsize for event in events]
    owner = np.repeat(np.arange(len(events), dtype=np.int32), counts)
    runs = pa.array([event.subject.removeprefix("run/") for event in events])
    nothing = pa.nulls(len(rows), pa.float64())
    return pa.record_batch(
        {
            "position": np.array([event.position for event in events])[owner],
            "run": pa.DictionaryArray.from_arrays(owner, runs),
            **{
                # from_pandas is Arrow's switch for storing NaN as NULL.
                name: nothing if all_absent(rows[name]) else pa.array(rows[name], from_pandas=True)
                for name in _COLUMNS
            },
        }
    )


def _rows(table: pa.Table) -> Readings:
    """A column that the table lacks was not measured."""
    rows = np.empty(len(table), READING)
    names = [name for name in _COLUMNS if name in table.column_names]
    start = 0
    for batch in table.select(names).to_batches(CACHED_ROWS):
        part = rows[start : (start := start + len(batch))]
        part.view("<f8")[:] = np.nan
        for name, column in zip(names, batch.columns, strict=True):
            part[name] = column.to_numpy(zero_copy_only=False)
    return rows


def readings_by_run(table: pa.Table, runs: Sequence[str]) -> dict[str, Readings]:
    owner = pc.index_in(table["run"], pa.array(runs, pa.string())).to_numpy()
    rows = _rows(table)
    # An imported run lies in one piece and in order already, and needs no copying.
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    in_order = (np.diff(rows["index"]) > 0) | (np.diff(owner) != 0)
    if len(starts) > len(set(owner[starts].tolist())) or not in_order.all():
        order = np.argsort(owner.astype(np.int64) << 32 | rows["index"], kind="stable")
        rows, owner = rows.take(order), owner[order]
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
    parts = zip(owner[starts].tolist(), np.split(rows, starts[1:]), strict=False)
    return dict.fromkeys(runs, rows[:0]) | {runs[number]: part for number, part in parts}


def attach_readings(events: Sequence[Event], table: pa.Table) -> None:
    """Give each event the rows stored under its position. The table is in position order."""
    packed = _rows(table).tobytes()
    stored = table["position"].to_numpy()
    positions = [event.position for event in events]
    starts = np.searchsorted(stored, positions, "left") * READING.itemsize
    ends = np.searchsorted(stored, positions, "right") * READING.itemsize
    for event, start, end in zip(events, starts.tolist(), ends.tolist(), strict=True):
        event.readings = packed[start:end]
