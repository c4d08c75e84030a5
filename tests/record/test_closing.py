"""Whoever has closed the record has let go of its file, so that the next command can open it."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from calrec.record.store.store import Store
from calrec_services.worker_thread import WorkerThread


async def test_a_worker_cancelled_while_it_closes_the_record_ends_only_once_it_is_closed(tmp_path):
    store = Store(path := tmp_path / "events.duckdb", create=True)
    closing, go_on = threading.Event(), threading.Event()

    def close():
        closing.set()
        go_on.wait(30)
        store.close()

    ending = asyncio.create_task(WorkerThread().finish(close))
    await asyncio.to_thread(closing.wait, 30)
    ending.cancel()
    ended_early, _ = await asyncio.wait([ending], timeout=0.05)
    go_on.set()
    assert not ended_early
    with pytest.raises(asyncio.CancelledError):
        await ending
    Store(path, read_only=True).close()


def test_closing_waits_for_a_question_that_another_thread_is_answering(tmp_path):
    store = Store(path := tmp_path / "events.duckdb", create=True)
    with ThreadPoolExecutor(1) as other, store._cursor() as cursor:
        closed = other.submit(store.close)
        with pytest.raises(TimeoutError):
            closed.result(0.05)
        assert cursor.execute("SELECT count(*) FROM events").fetchall() == [(0,)]
    Store(path, read_only=True).close()
