"""Live readings, one a message."""

import asyncio
import json
import time
import uuid

from calrec.base.identity import Identity
from calrec.bus.address import RECEIPT_HEADER
from calrec.bus.client import Bus
from calrec.site.folder import Folder


def _message(type, **data):
    return json.dumps({"events": [{"type": type, "data": data}]}).encode()


def _reading(run, index):
    values = {"current_ma": [1.0], "ratio": [1.02 + index * 1e-9], "resistor_temp_c": [20.01]}
    return _message(
        "reading.captured",
        run=run,
        first=index,
        time_us=[1_790_000_000 * 10**6 + index * 10**6],
        **values,
    )


async def _benches(lab, count, work):
    """Each with a connection and an open run. Returns the seconds that their work took, and its results."""
    buses, runs = [], []
    for n in range(count):
        buses.append(await Bus.connect(Folder.open(lab).address(Identity("bench", f"B{n}"))))
        runs.append(f"B{n}/{uuid.uuid4().hex}")
        setup = {"calibration": f"C{n + 1}", "bench": f"B{n}", "cell": "H2O"}
        opened = _message("run.opened", run=runs[-1], started_at="2026-10-01T00:00:00Z", **setup)
        assert (await buses[-1].submit(opened)).status == "recorded"
    began = time.perf_counter()
    results = await asyncio.gather(*map(work, buses, runs))
    seconds = time.perf_counter() - began
    for bus in buses:
        await bus.close()
    return seconds, results


def rates(lab, benches, each):
    """Messages a second: until the last is committed; and into a bare stream on the same server."""

    async def ours(bus, run):
        done, receipts = asyncio.Event(), []

        async def take(message):
            receipts.append(message.data)
            if len(receipts) == each:
                done.set()

        await bus.subscribe(f"{bus.subjects.replies(bus.address.identity)}.r", take)
        subject, jetstream = (
            bus.subjects.inbox(bus.address.identity),
            bus.nats.jetstream(timeout=60),
        )
        for index in range(each):
            await jetstream.publish(subject, _reading(run, index), headers={RECEIPT_HEADER: "r"})
        await done.wait()
        assert all(b'"added":1' in receipt for receipt in receipts)

    async def bare(bus, run):
        jetstream = bus.nats.jetstream(timeout=60)
        await jetstream.add_stream(name="bare", subjects=["bare.>"])
        for index in range(each):
            await jetstream.publish(
                f"bare.{run[:3]}", _reading(run, index), headers={RECEIPT_HEADER: "r"}
            )

    return [benches * each / asyncio.run(_benches(lab, benches, work))[0] for work in (ours, bare)]


def delays_ms(lab, benches, going_on):
    """At 1 Hz each, while `going_on()`: from sending to the receipt, after which any query sees it."""

    async def work(bus, run):
        delays = []
        due = time.perf_counter() + int(run[1:].partition("/")[0]) / benches
        while going_on():
            await asyncio.sleep(max(due - time.perf_counter(), 0))
            began, due = time.perf_counter(), due + 1
            assert (await bus.submit(_reading(run, len(delays)))).added == 1
            delays.append(1000 * (time.perf_counter() - began))
        return delays

    return [delay for delays in asyncio.run(_benches(lab, benches, work))[1] for delay in delays]
