import asyncio
import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import nats
import pytest

from calrec import CalrecError
from calrec.base.readings import as_mappings
from calrec.bench import AsyncBench, Bench
from calrec.record.events.schemas import schemas
from labs import TRUTH, simulated, wait_until

DOCS = Path(__file__).parents[2] / "docs"

MEASURING = """
import sys
from calrec.bench import Bench
with Bench(sys.argv[1], "B1") as bench:
    run = (bench.open_runs() or [bench.open_run("CAL-1", "H2O-1")])[0]
    for index in range(run.readings, 300):
        run.send(current_ma=1, ratio=1.02 + index * 1e-9, resistor_temp_c=20)
        print(index, flush=True)
        if index in (99, 199):
            sys.stdin.readline()
    run.close()
    bench.flush()
"""


@pytest.fixture
def opened(equipped):
    equipped.run("calibration", "open", "CAL-1", "--thermometer", "SPRT-1")
    return equipped


def test_a_bench_killed_and_restarted_in_a_bus_outage_has_every_reading_recorded_once(opened):
    def start():
        command = [sys.executable, "-c", MEASURING, opened.path]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def go_on(bench, until):
        print(file=bench.stdin, flush=True)
        while int(bench.stdout.readline()) < until:
            pass

    with opened.running() as service:
        bench = start()
        wait_until(lambda: sum(run["readings"] for run in opened.list("runs")) >= 50)
        service.kill()
    go_on(bench, 150)
    bench.kill()
    bench.communicate()
    bench = start()
    go_on(bench, 299)
    with opened.running():
        assert bench.wait(60) == 0
    bench.communicate()
    rows = opened.json("sql", 'SELECT "index", ratio FROM readings ORDER BY 1')["rows"]
    assert rows == [{"index": n, "ratio": 1.02 + n * 1e-9} for n in range(300)]
    assert opened.list("refusals") == []
    assert opened.list("runs")[0]["role"] != "open"


def test_the_client_loads_nothing_heavy_and_nothing_that_windows_lacks(opened):
    script = (
        "import sys, asyncio, sqlite3, nats, getpass\n"  # the standard library picks per platform
        "sys.modules.update(dict.fromkeys(['fcntl', 'pwd', 'grp', 'resource', 'termios']))\n"
        "from calrec.bench import Bench\n"
        f"with Bench({str(opened.path)!r}, 'B1') as bench, bench.open_run('CAL-1', 'H2O-1') as run:\n"
        "    run.send(current_ma=1, ratio=1.02)\n"
        "    assert bench.flush(30)\n"
        "print(sorted({'numpy', 'pydantic', 'duckdb', 'pyarrow', 'typer', 'rich'} & set(sys.modules)))"
    )
    with opened.running():
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


def test_the_manuals_example_and_the_asyncio_client_record_a_run(opened):
    [example] = re.findall(r"```python\n(.*?)```", (DOCS / "benches.md").read_text(), re.DOTALL)

    async def measure():
        async with AsyncBench(opened.path, "B2") as bench:
            async with await bench.open_run("CAL-1", "H2O-1") as run:
                for reading in as_mappings(simulated("H2O", 0)):
                    await run.send(**reading)
            assert await bench.flush(60)
            return run.id

    with opened.running():
        exec(example, {"lab": opened.path, "measurements": [(1, 1.02)] * 3})
        run = asyncio.run(measure())
        opened.run("calibration", "show", "CAL-1")
        assert opened.json("run", "show", run)["resistance_ohm"] == pytest.approx(
            TRUTH.rtpw_ohm, abs=3e-6
        )
        assert opened.list("runs", "--bench", "B1")[0]["readings"] == 3


def test_mistakes_are_refused_at_once_and_take_up_no_index(opened):
    with opened.running(), Bench(opened.path, "B1") as bench:
        with pytest.raises(CalrecError, match="Did you mean 'Zn-1'"):
            bench.open_run("CAL-1", "Zn1")
        run = bench.open_run("CAL-1", "Zn-1")
        for reading in (
            {"ratio": float("nan")},
            {"ratio": 9.9e37},
            {"ratio": "OVLD"},
            {"ratio": 1, "time": 1.7e9},
            {},
            {"ratio": 1, "resistance_ohm": 25},
        ):
            with pytest.raises(CalrecError):
                run.send(current_ma=1, **reading)
        assert run.send(current_ma=1, ratio=2.6) == 0
        assert (bench.open_runs()[0].id, bench.refusals) == (run.id, [])
    with pytest.raises(CalrecError, match="belongs to bench 'B1'"):
        Bench(opened.path, "B2", outbox=opened.path / "outbox-B1.sqlite")


def test_a_wrong_cell_named_during_an_outage_loses_no_reading(opened):
    bench = Bench(opened.path, "B1")
    with bench.open_run("CAL-1", "Water") as run:
        run.send_many(as_mappings(simulated("H2O", 0)))
    bench.close(0)
    assert (
        "Unknown cell" in opened.json("capture", "flush", "--bench", "B1", status=1)["refusals"][0]
    )
    assert opened.json("watch")["benches"][0]["status"] == "unopened"
    opened.run(
        "correct", "run", run.id, "--calibration", "CAL-1", "--cell", "H2O-1", "--reason", "A typo."
    )
    assert opened.list("runs")[0]["resistance_ohm"] == pytest.approx(TRUTH.rtpw_ohm, abs=3e-6)


def test_watch_tells_settling_from_settled_silent_and_idle(opened):
    readings = simulated("Zn", 0, period_s=1, settling_s=17)
    readings["time_us"] = readings["time_us"][0] + 2 * (
        readings["time_us"] - readings["time_us"][0]
    )

    def state(*arguments):
        assert bench.flush(30)
        return opened.json("watch", *arguments)["benches"]

    with opened.running(), Bench(opened.path, "B1") as bench:
        run = bench.open_run("CAL-1", "Zn-1", name="a")
        run.send_many(as_mappings(readings[:30]))
        first, second = state()
        assert (first["status"], second["status"]) == ("settling", "idle")
        assert first["drift_mk_per_h"] > 1000  # 60 mK in a minute or so
        run.send_many(as_mappings(readings[30:400]))
        settled = state()[0]
        assert (settled["status"], settled["noise_mk"]) == ("settled", pytest.approx(0.04, rel=0.3))
        quick = bench.open_run("CAL-1", "Sn-1", name="b")
        quick.send(current_ma=1, ratio=1.93, resistor_temp_c=20)
        assert state("--silent", 0)[0]["status"] == "silent"
        opened.run("run", "close", quick.id)
        assert "idle" in opened.run("watch").stdout.splitlines()[1]


def test_a_bare_nats_client_publishes_a_run_by_the_protocol_page_alone(opened):
    page = (DOCS / "protocol.md").read_text()
    *messages, _ = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    inbox, replies = re.findall(r"^\| `(calrec\.\S+)`", page, re.MULTILINE)
    [header] = re.findall(r"a header `(\S+)`", page)

    def valid(name, document):
        jsonschema.validate(document, json.loads((DOCS / "schemas" / f"{name}.json").read_text()))
        return document

    async def publish():
        bus = json.loads((opened.path / "run" / "bus.json").read_text())
        client = await nats.connect(bus["url"], user=bus["user"], password=bus["password"])
        receipts = await client.subscribe(replies.format(lab=bus["lab"], bench="B1"))
        answers = []
        for number, message in enumerate(messages * 2):
            [event] = valid("message", json.loads(message))["events"]
            valid(event["type"], event["data"])
            subject = inbox.format(lab=bus["lab"], bench="B1")
            await client.publish(subject, message.encode(), headers={header: f"m{number}"})
            receipt = await receipts.next_msg(30)
            assert receipt.subject.endswith(f".m{number}")
            answers.append(valid("receipt", json.loads(receipt.data)))
        await client.close()
        return answers

    with opened.running():
        answers = asyncio.run(publish())
    assert [(a["status"], a["added"]) for a in answers] == [("recorded", 1)] * 3 + [
        ("recorded", 0)
    ] * 3
    assert opened.list("runs")[0]["readings"] == 2


def test_the_published_schemas_are_the_models_own():
    assert {path.name: path.read_text() for path in (DOCS / "schemas").iterdir()} == schemas()
