"""Spreading a long replay over the machine's cores. Each process reads the record for itself."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

from calrec.record.ledger.ledger import NEVER, Ledger
from calrec.record.store.interface import Record
from calrec.record.store.store import Store
from calrec.site.folder import Folder
from calrec_services.session import Session, open_lab

T = TypeVar("T")
Work = Callable[[Record, Ledger, Sequence[str]], list[T]]

CALIBRATIONS_AT_ONCE = 40
WORTH_A_PROCESS = 150  # calibrations; one takes about as long to start
MOST_PROCESSES = 3  # so that a replay stays within 1 GiB

_held = contextlib.ExitStack()
_own: list[tuple[Record, Ledger]] = []  # in a child


def spread(lab: Session, path: Path, work: Work[T], names: Sequence[str]) -> Iterator[list[T]]:
    """The work's rows for these calibrations, in order, a few at a time."""
    ledger = lab.ledger()
    chunks = [
        names[n : n + CALIBRATIONS_AT_ONCE] for n in range(0, len(names), CALIBRATIONS_AT_ONCE)
    ]
    processes = min(os.cpu_count() or 1, MOST_PROCESSES, len(names) // WORTH_A_PROCESS)
    if processes < 2:
        yield from (work(lab.record, ledger, chunk) for chunk in chunks)
        return
    direct = isinstance(lab.record, Store)  # We hold its lock, and readers can share the file.
    source = (lab.location.record_folder() if direct else path, ledger.position)
    pool = ProcessPoolExecutor(processes - 1, multiprocessing.get_context("spawn"), _begin, source)
    try:
        # The children start at the front, and we take what they have not begun from the back.
        futures = [pool.submit(_do, work, chunk) for chunk in chunks]
        ours: dict[int, list[T]] = {}
        back = len(chunks) - 1
        for number, future in enumerate(futures):
            while not future.done() and back > number and futures[back].cancel():
                ours[back] = work(lab.record, ledger, chunks[back])
                back -= 1
            yield ours.pop(number) if number in ours else future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(source: Folder | Path, position: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)  # The benches come first.
    record = (
        Store(source.events, read_only=True, cache=source.cache)
        if isinstance(source, Folder)
        else _held.enter_context(open_lab(source)).record
    )
    ledger = Ledger.resumed(lambda: record, position)
    ledger.catch_up(record, position, since=NEVER)
    _own.append((record, ledger))


def _end_with_parent() -> None:
    """An orphan would keep the record's file open, and so keep the recorder out."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(work: Work[T], names: Sequence[str]) -> list[T]:
    return work(*_own[0], names)
