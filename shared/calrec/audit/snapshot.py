"""A scratch database of views, events and readings: what SQL and Parquet are given."""

import itertools
from collections.abc import Collection
from pathlib import Path

import pyarrow as pa

from calrec.lab.lab import Lab, Progress
from calrec.record.events.envelope import Event
from calrec.record.store.columns import event_table, reading_table
from calrec.record.store.database import connect
from calrec.record.store.schema import SCHEMA
from calrec.views.making import all_views
from calrec.views.store import Owned, ViewStore

_RECORD = {
    "events": "SELECT * EXCLUDE (occurred_us, recorded_us, data), make_timestamp(occurred_us) "
    "AS occurred_at, make_timestamp(recorded_us) AS recorded_at, data::JSON AS data",
    "readings": 'SELECT run, "index", make_timestamp(time_us) AS time, '
    '* EXCLUDE (run, "index", time_us)',
}


def table_names() -> list[str]:
    return [*(view.row.TABLE for view in all_views()), *_RECORD]


def snapshot(
    lab: Lab, path: Path, names: Collection[str], progress: Progress | None = None
) -> None:
    wanted = [view.row for view in all_views() if view.row.TABLE in names]
    views = ViewStore.create(path, wanted)
    views.replace((), {table: [Owned("", "", lab.rows(table))] for table in wanted}, None)
    views.close()
    with connect(path) as database:
        database.execute("DROP TABLE _state")
        for name in (table.TABLE for table in wanted):
            for hidden in ("_owner", "_order", "_checksum"):
                database.execute(f"ALTER TABLE {name} DROP {hidden}")
        if not _RECORD.keys() & names:
            return
        database.execute("CREATE SCHEMA stored; USE stored;" + SCHEMA + "USE main")
        position, last = 0, lab.record.head(lab.as_of).position
        while events := lab.record.scan(position, last):
            for name, table in _tables(events, names).items():
                database.from_arrow(table).insert_into(f"stored.{name}")
            position = events[-1].position
            if progress:
                progress(position, last)
        for name, select in _RECORD.items():
            database.execute(f"CREATE VIEW {name} AS {select} FROM stored.{name}")


def _tables(events: list[Event], names: Collection[str]) -> dict[str, pa.Table]:
    captured = [event for event in events if event.readings]
    return dict(
        itertools.chain(
            [("events", event_table(events))] if "events" in names else [],
            [("readings", reading_table(captured))] if "readings" in names and captured else [],
        )
    )
