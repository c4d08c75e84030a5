"""Exporting the whole record, and checking such an export."""

import contextlib
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from calrec.audit.chain import chained
from calrec.audit.jsonl import copy_into, events_in, line_of
from calrec.audit.verify import Anchor, Verification, verify, verify_events
from calrec.base.files import replacing
from calrec.lab.lab import Progress
from calrec.record.store.interface import Record, whole
from calrec.record.store.store import Store

if TYPE_CHECKING:
    from calrec.certificates.content import Content


def write_archive(record: Record, until: int, path: Path, progress: Progress) -> None:
    with replacing(path) as file:
        for event in whole(record, until=until):
            file.write(line_of(event))
            progress(event.position, until)


def verify_archive(
    path: Path,
    anchors: Sequence[Anchor],
    recompute: bool,
    progress: Progress,
    copies: Sequence["Content"] = (),
) -> Verification:
    size = path.stat().st_size
    with path.open("rb") as file:
        report = verify_events(
            events_in(file, str(path)), anchors, lambda _: progress(file.tell(), size)
        )
    if not (report.ok and (recompute or copies)):
        return report
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.closing(Store(Path(scratch, "events.duckdb"), create=True)) as store,
        path.open("rb") as file,
    ):
        copy_into(store, chained(events_in(file, str(path))))
        from calrec.audit.copies import with_statuses

        return with_statuses(verify(store, anchors, recompute, progress), store, copies)
