"""Slow links, late TLS handshakes and servers without JetStream, all on loopback.

The slow links are scaled down: a time limit is cut to a fraction of what a transfer takes.
"""

import asyncio
import contextlib
import dataclasses
import json
import random

import pytest

from buses import SharedBus
from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.bench import Bench
from calrec.bus import answering, client, inbox, link, pace
from calrec.bus.address import PACED_HEADER, PART_HEADER, Address
from calrec.bus.client import Bus
from calrec.bus.connection_file import read_connection, write_connection
from calrec.bus.journal import Journal
from calrec.site.folder import Folder
from calrec_services.session import Session
from labs import START, Cli, nats_server
from relays import Relay

BODY = random.Random(0).randbytes(1_000_000)
BYTES_PER_S = 600_000
RECEIPT = b'{"status": "recorded", "added": 1, "position": 1, "reason": null}'


@pytest.fixture(scope="module")
def site(_equipped, tmp_path_factory):
    """The shipped server with its users, and nobody in the recorder's place."""
    cli = _equipped.copy(tmp_path_factory.mktemp("links") / "lab")
    with SharedBus(cli) as bus:
        roles = ("operator", "auditor", "worker", "bench")
        bus.addresses = {role: read_connection(bus.enrol(role, "B1").path) for role in roles}
        bus.addresses["owner"] = Folder.open(cli.path).address(Identity("owner", "tests"))
        yield bus


@pytest.fixture
def hurried(monkeypatch):
    """Limits that one message of 900 kB, which takes 1.5 s, cannot meet."""
    for name in ("ANSWER_S", "ACK_S", "RECEIPT_S"):
        monkeypatch.setattr(client, name, 1.0)
    monkeypatch.setattr("calrec.bus.journal.ACK_S", 1.0)
    monkeypatch.setattr(client, "LONG_TRANSFER_S", 0)
    monkeypatch.setattr(pace, "PART_S", 0.1)


def through(relay, address):
    return dataclasses.replace(address, servers=(f"tls://127.0.0.1:{relay.port}",))


def play(site, scene, *roles, slow=None):
    """Run `scene` with a connection for each role, of which `slow` has the slow link."""

    async def run(relay):
        async with contextlib.AsyncExitStack() as stack, asyncio.timeout(60):
            buses = []
            for role in roles:
                address = site.addresses[role]
                buses.append(
                    await Bus.connect(through(relay, address) if role == slow else address)
                )
                stack.push_async_callback(buses[-1].close)
            return await scene(*buses)

    with Relay(site.ports[0], BYTES_PER_S) as relay:
        return asyncio.run(run(relay))


async def everything():
    return BODY


@pytest.mark.parametrize("slow", ["auditor", "worker"])
def test_a_long_answer_crosses_a_slow_link_and_shows_its_progress(site, hurried, slow):
    shown = []

    async def scene(auditor, worker):
        for _double in range(2):
            await answering.serve(worker, "projector", {"everything": everything})
        auditor.on_transfer = lambda *sizes: shown.append(sizes)
        return await auditor.ask("projector", "everything")

    assert play(site, scene, "auditor", "worker", slow=slow) == BODY
    assert len(shown) > 2
    assert (shown, shown[-1]) == (sorted(shown), (len(BODY), len(BODY)))


async def ask_by_hand(bus, headers):
    """Gives the reply subject, and the subscription to it."""
    reply = bus.nats.new_inbox()
    parts = await bus.nats.subscribe(reply)
    question = json.dumps({"question": "everything", "arguments": {}}).encode()
    await bus.publish(bus.subjects.ask("projector", bus.address.identity), question, reply, headers)
    return reply, parts


def test_an_asker_of_an_earlier_release_gets_its_answer_without_confirming(site):
    async def scene(auditor, worker):
        await answering.serve(worker, "projector", {"everything": everything})
        _, parts = await ask_by_hand(auditor, None)
        return [await parts.next_msg(30) for _ in range(2)]

    parts = play(site, scene, "auditor", "worker")
    assert [part.headers[PART_HEADER] for part in parts] == ["ok/1/2", "ok/2/2"]
    assert b"".join(part.data for part in parts) == BODY


def test_an_answer_that_its_own_asker_does_not_confirm_is_dropped(site, monkeypatch):
    monkeypatch.setattr(answering, "ABANDONED_S", 0.3)

    async def scene(auditor, operator, worker):
        await answering.serve(worker, "projector", {"everything": everything})
        idle = set(worker._tasks), set(worker.nats._subs)
        reply, parts = await ask_by_hand(auditor, {PACED_HEADER: "1"})
        await parts.next_msg(30)
        other = operator.subjects.ask("projector", operator.address.identity)
        await operator.publish(other, b"", headers={PACED_HEADER: reply})
        while (worker._tasks, set(worker.nats._subs)) != idle:
            await asyncio.sleep(0.02)
        return worker.nats.stats["out_msgs"]

    assert play(site, scene, "auditor", "operator", "worker") == 1


async def record_one(box):
    while not (messages := await box.take()):
        await box.acknowledge()
    return messages[0]


@pytest.mark.parametrize("slow", ["operator", "owner"])
def test_a_long_message_crosses_a_slow_link_of_its_sender_or_of_the_recorder(site, hurried, slow):
    async def scene(operator, owner):
        await (box := inbox.Inbox(owner)).open()
        sending = asyncio.create_task(operator.submit(BODY))
        message = await record_one(box)
        await owner.publish(message.receipt_subject, RECEIPT)
        await box.acknowledge()
        return message.body, (await sending).status, owner.nats.stats["in_msgs"] > 8

    assert play(site, scene, "operator", "owner", slow=slow) == (BODY, "recorded", True)


def test_a_long_entry_reaches_the_journal_over_a_slow_link(site, hurried):
    async def scene(owner):
        await (journal := Journal(owner, 1)).open()
        first = journal._last + 1
        await journal.append("a copy", 0, 0, BODY, 0)
        return range(first, journal._last + 1)

    async def read(owner):
        await (journal := Journal(owner, 1)).open()
        return [await journal._get(sequence) for sequence in sequences]

    sequences = play(site, scene, "owner", slow="owner")
    parts = play(site, read, "owner")
    assert b"".join(body for _, body in parts) == BODY
    assert [entry for entry, _ in parts if entry.part == entry.parts] == [parts[-1][0]]


def test_a_backlog_leaves_a_bench_over_a_slow_link(equipped, hurried, tmp_path):
    equipped.run("calibration", "open", "C", "--thermometer", "SPRT-1")
    readings = [
        {
            "time": START.replace(minute=n // 60, second=n % 60),
            "current_ma": 1,
            "ratio": 1 + n / 7e6,
        }
        for n in range(1000)
    ]
    with equipped.running():
        address = Folder.open(equipped.path).address(Identity("bench", "B1"))
        with Relay(int(address.servers[0].rpartition(":")[2]), 50_000) as relay:
            slow = dataclasses.replace(address, servers=(f"nats://127.0.0.1:{relay.port}",))
            write_connection(tmp_path / "B1.toml", slow)
            with Bench(tmp_path / "B1.toml") as bench:
                bench.open_run("C", "H2O-1", started_at=START).send_many(readings)
                assert (bench.flush(30), bench.refusals) == (True, [])
        assert [run["readings"] for run in equipped.list("runs")] == [1000]


def connect(address):
    async def run():
        bus = await Bus.connect(address)
        await bus.close()
        return bus

    return asyncio.run(run())


@pytest.mark.parametrize(("greets_first", "pause_s"), [(False, 1.2), (True, 0.1)])
def test_a_pause_before_the_handshake_costs_only_time(site, tmp_path, greets_first, pause_s):
    address = site.addresses["operator"]
    with contextlib.ExitStack() as stack:
        port = site.ports[0]
        if greets_first:
            tls = ("--tlscert", site.folder / "server.pem", "--tlskey", site.folder / "server.key")
            user = ("--user", address.user, f"--pass={address.password}")
            url = stack.enter_context(nats_server(tmp_path, "--tls", *tls, *user))
            port = int(url.rpartition(":")[2])
        relay = stack.enter_context(Relay(port, pause_s=pause_s))
        assert connect(through(relay, address)).server_has_jetstream
    assert address.password.encode() not in relay.sent


@pytest.mark.parametrize("trusts_own_authority", [True, False])
def test_no_password_goes_to_a_server_without_tls(site, tmp_path, trusts_own_authority):
    address = site.addresses["operator"]
    if not trusts_own_authority:
        address = dataclasses.replace(address, ca_pem=None)
    with (
        nats_server(tmp_path, "--user", "a", "--pass", "b") as url,
        Relay(int(url.rpartition(":")[2])) as relay,
        pytest.raises(CalrecError, match="offers no TLS, so the password was not sent"),
    ):
        connect(through(relay, address))
    assert address.password.encode() not in relay.sent


@pytest.mark.parametrize(
    ("settings", "told", "told_at_bench"),
    [
        ("", "runs without JetStream", "runs without JetStream"),
        (
            "jetstream {store_dir: $STORE}, accounts {A {users: [{user: a}]}}, no_auth_user: a",
            "Add `jetstream: enabled` to the account",
            "needs JetStream in the lab's account",
        ),
    ],
)
def test_a_lack_of_jetstream_is_named(tmp_path, settings, told, told_at_bench):
    cli = Cli(tmp_path / "lab")
    config = cli.write("nats.conf", settings.replace("$STORE", json.dumps(str(tmp_path))))
    with nats_server(tmp_path / "nats", "--config", config, jetstream=False) as url:
        cli.run("init", cli.path, "--bus-url", url)
        equipment = cli.write("e.toml", '[[bridge]]\nid = "BR-1"\nlinearity_ppm = 0.1\n')
        assert told in cli.error("register", equipment)
        up = cli.spawn("up")
        assert (told in up.communicate(timeout=30)[1], up.returncode) == (True, 1)
        with Bench(cli.path, "B1") as bench:
            bench.open_run("C", "H2O-1")
            assert bench._sender.wait(lambda: bench._sender.fault, 30)
            assert told_at_bench in bench._sender.fault
            bench.close(0)
        if not settings:
            remote = Address((url,), Folder.open(cli.path).lab, Identity("operator", "op"))
            write_connection(tmp_path / "op.toml", remote)
            assert told in Cli(tmp_path / "op.toml").error("list", "runs")


def test_a_command_that_loses_the_service_after_its_receipt_says_that_all_is_recorded(
    equipped, monkeypatch
):
    with equipped.running() as up, monkeypatch.context() as patch:
        settle = Session.settle

        def killed_first(*arguments):
            up.kill()
            up.wait()
            settle(*arguments)

        patch.setattr(Session, "settle", killed_first)
        patch.setattr(link, "PATIENCE_S", 0)
        error = equipped.error("calibration", "open", "C", "--thermometer", "SPRT-1")
    assert error.startswith("What this command sent is recorded")
    assert "`calrec up`" in error
    assert [row["calibration"] for row in equipped.list("calibrations")] == ["C"]
