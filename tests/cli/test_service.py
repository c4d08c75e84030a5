"""Real processes and a real bus."""

import asyncio
import contextlib
import json
import os
import shutil
import signal
import stat
import subprocess

import nats
import pytest

import forking
from calrec.base.identity import Identity
from calrec.bus.client import Bus
from calrec.site.folder import Folder
from calrec_services.context import WORKERS
from labs import EQUIPMENT, Cli, nats_server, servers_of, simulated, wait_until, write_log


def test_commands_at_once_all_succeed_and_leave_nothing_behind(calibrated):
    processes = [calibrated.spawn("flags")]
    for hour, point in ((10, "In"), (11, "H2O")):
        log = write_log(calibrated.files / f"{point}.csv", simulated(point, hour))
        where = ("--calibration", "CAL-1", "--bench", "B1", "--cell", f"{point}-1")
        processes.append(calibrated.spawn("import", log, *where))
    for process in processes:
        assert (process.communicate()[1], process.returncode)[1] == 0
    assert len(calibrated.list("runs")) == 7
    assert not servers_of(calibrated.path)
    assert not list((calibrated.path / "run").glob("bus.[cj]*"))


def test_the_embedded_bus_is_private_and_syncs_before_it_acknowledges(equipped):
    async def connect(url):
        await nats.connect(url, allow_reconnect=False, max_reconnect_attempts=1)

    with equipped.running():
        secret = equipped.path / "run" / "bus.json"
        url = json.loads(secret.read_text())["url"]
        assert url.startswith("nats://127.0.0.1:")
        for path in (secret, secret.with_name("bus.conf")):
            assert stat.S_IMODE(path.stat().st_mode) == 0o600
        settings = json.loads(secret.with_name("bus.conf").read_text())
        assert settings["jetstream"]["sync_interval"] == "always"
        with pytest.raises(nats.errors.Error, match="Authorization"):
            asyncio.run(connect(url))
        second = equipped.spawn("up")
        assert "already running" in second.communicate()[1]


def test_malformed_messages_are_kept_with_their_reason_and_stall_nothing(calibrated):
    reading = {"run": "B1/x", "first": 0, "time_us": [0], "current_ma": [1], "ratio": [1.0]}
    bodies = {
        b"\xff not json": "Malformed",
        b"{}": "events",
        _message("reading.captured", reading | {"ratio": [1, 2]}): "equally long",
        _message("reading.captured", reading | {"ratio": [float("nan")]}): "finite",
        _message("reading.captured", reading, version=2): "Upgrade",
        _message("reading.taken", reading): "not an event type",
        _message("reading.captured", reading | {"run": "B2/x"}): "its own runs",
    }

    async def send():
        bus = await Bus.connect(Folder.open(calibrated.path).address(Identity("bench", "B1")))
        receipts = [await bus.submit(body) for body in bodies]
        await bus.close()
        return receipts

    with calibrated.running():
        for receipt, cause in zip(asyncio.run(send()), bodies.values(), strict=True):
            assert receipt.status == "refused"
            assert cause in receipt.reason
        assert calibrated.import_run("CAL-1", "In", 10)["runs"][0]["zero_power_ohm"]
    refusals = calibrated.list("refusals")
    assert len(refusals) == len(bodies)
    assert (refusals[1]["message"], refusals[1]["actor"]) == ("{}", "bench:B1")


def _message(type, data, version=1):
    return json.dumps({"events": [{"type": type, "version": version, "data": data}]}).encode()


def test_each_worker_runs_as_its_own_process_on_a_configured_bus(tmp_path, _calibrated):
    cli = Cli(tmp_path / "lab")
    with nats_server(tmp_path / "nats") as url, contextlib.ExitStack() as stack:
        cli.run("init", cli.path, "--bus-url", url)
        cli.register(EQUIPMENT)  # with nothing but the bus running
        stack.enter_context(cli.running("worker", "recorder"))
        cli.run("calibration", "open", "CAL-0", "--thermometer", "SPRT-2")  # and with no workers
        for name in (*(name for name in WORKERS if name != "recorder"), "plateau"):
            stack.enter_context(cli.running("worker", name))
        cli.calibrate("CAL-1")
        shown = cli.json("calibration", "show", "CAL-1")
        assert (
            shown["coefficients"]
            == _calibrated.json("calibration", "show", "CAL-1")["coefficients"]
        )
        assert len(cli.list("events", "--type", "plateau")) == 5  # the double added nothing
        assert not servers_of(cli.path)


def test_a_killed_bus_is_restarted_and_a_killed_service_leaves_no_server(calibrated):
    with calibrated.running() as service:
        [server] = servers_of(calibrated.path)
        os.kill(server, signal.SIGKILL)
        assert calibrated.import_run("CAL-1", "In", 10)["runs"][0]["zero_power_ohm"]
        service.kill()
        wait_until(lambda: not servers_of(calibrated.path))
    assert calibrated.json("verify")["readings"] == 6 * 880


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_no_server_is_left_on_a_system_that_cannot_tie_it_to_us_as_linux_does(equipped, ending):
    script = equipped.write(
        "elsewhere.py",
        "from calrec.bus import tied_process\n"
        "from calrec_cli.main import main\n"
        "tied_process.KERNEL_CAN_TIE = False\n"
        "main()\n",
    )
    with forking.python(script, "up", "--lab", equipped.path, stdout=subprocess.PIPE) as service:
        try:
            assert b"ready" in service.stdout.readline()
            assert len(servers_of(equipped.path)) == 2  # the server, and the process that keeps it
        finally:
            service.send_signal(ending)
    wait_until(lambda: not servers_of(equipped.path))
    stopped_cleanly = "Server Exiting" in (equipped.path / "run" / "bus.log").read_text()
    assert stopped_cleanly == (ending == signal.SIGTERM)


def test_losing_the_bus_storage_and_the_views_loses_nothing(certified):
    before = certified.json("calibration", "show", "CAL-1")
    shutil.rmtree(certified.path / "bus")
    (certified.path / "views.duckdb").write_bytes(b"not a database" * 1000)
    assert certified.json("calibration", "show", "CAL-1") == before
    assert certified.import_run("CAL-1", "Zn", 1)["added"] == 0
    assert certified.import_run("CAL-1", "In", 10)["added"] == 880


def test_outside_a_lab_the_error_says_how_to_name_one(tmp_path):
    assert "CALREC_LAB" in Cli(tmp_path).error("flags")
