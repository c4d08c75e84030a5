"""Against simulated instruments on loopback, through the real PyVISA."""

import contextlib
import json
import math
import socketserver
import subprocess
import sys
import threading
from datetime import timedelta

import numpy as np
import pytest

from calrec.bench import Bench
from calrec.capture import drivers
from calrec.capture.driver import BridgeSettings, visa_instrument
from calrec.capture.stepping import Stepping, step_through
from calrec.compute.run_steps import criteria_of
from calrec.domain.method import Method
from labs import RESISTOR_OHM, START, TRUTH, simulated, wait_until, write_log

WHERE = ("--calibration", "CAL-1", "--bench", "B1", "--cell", "H2O-1")
R0_OHM = 25.49998


@pytest.fixture
def opened(equipped):
    equipped.run("calibration", "open", "CAL-1", "--thermometer", "SPRT-1")
    return equipped


class Instrument:
    """A thermometer in water behind either bridge. Each reading takes 2 s of simulated time."""

    def __init__(self, lively):
        self.lively, self.random = lively, np.random.default_rng(8)
        self.asked, self.current_ma, self.heating_ohm, self.commands = 0, None, 0.0, []

    def now(self):
        return START + timedelta(seconds=2 * self.asked)

    def ratio(self):
        self.heating_ohm += (8e-5 * self.current_ma**2 - self.heating_ohm) * (
            0.15 if self.lively else 1
        )
        unrest_ohm = -5e-3 * math.exp(-self.asked / 15) + self.random.normal(0, 3e-6)
        return (R0_OHM + self.heating_ohm + self.lively * unrest_ohm) / RESISTOR_OHM

    def reply(self, command):
        self.commands.append(command)
        if command.startswith("C"):
            self.current_ma = {"C3": 1, "C13": math.sqrt(2)}[command]
        if command.startswith("MEAS:RAT1:REF2? 100,"):
            self.current_ma = float(command.partition(",")[2])
        elif command != "?":
            return None
        self.asked += 1
        mantissa, exponent = f"{self.ratio():.10E}".split("E")
        good = f"+{self.ratio():.9f}B" if command == "?" else f"{mantissa}E{int(exponent):+04d}"
        faults = {
            5: None,
            7: "1.0#2",
            9: "+1.020000000L" if command == "?" else "9.9000000000E+037",
            11: "\0" + good,
        }
        return faults.get(self.asked, good)


@contextlib.contextmanager
def serving(instrument):
    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                if (reply := instrument.reply(line.decode().strip())) is not None:
                    self.wfile.write(reply.encode() + b"\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.handle_request)
        thread.start()
        yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        thread.join(30)


@pytest.mark.parametrize("model", ["f18", "microk"])
def test_a_bridge_is_stepped_as_it_settles_and_bad_replies_are_skipped(opened, model):
    instrument, told = Instrument(lively=True), []
    plan = Stepping(
        (1, 1.41421, 1), 0.01, criteria_of(Method(), "sprt", bath=False), 60, 3600, 20.0
    )
    bench = Bench(opened.path, "B1")
    with (
        serving(instrument) as resource,
        visa_instrument(resource, 1) as visa,
        bench.open_run("CAL-1", "H2O-1") as run,
    ):
        driver = drivers.all_drivers()[model](visa, BridgeSettings(resource, 1))
        assert step_through(driver, run, plan, told.append, instrument.now) == 3
    bench.close(0)
    opened.run("capture", "flush", "--bench", "B1")
    shown = opened.json("run", "show", run.id)
    assert sum("Settled" in line for line in told) == 3
    assert shown["readings"] == instrument.asked - 3
    assert shown["zero_power_ohm"] == pytest.approx(R0_OHM, abs=3e-6)


def test_capture_bridge_runs_by_itself_and_gives_the_instrument_back(opened):
    instrument = Instrument(lively=False)
    with serving(instrument) as resource:
        options = ("--resistor-temp", 20, "--readings", 20, "--timeout", 1)
        done = opened.json("capture", "bridge", "f18", resource, *WHERE, *options)
    assert done["skipped"] == 3
    assert [c for c in instrument.commands if c != "?"] == ["ONL", "AU", "C3", "C13", "C3", "OFL"]
    assert opened.list("runs")[0]["zero_power_ohm"] == pytest.approx(R0_OHM, abs=1e-7)


def test_a_driver_in_a_file_of_its_own_is_a_choice_of_the_command(opened, tmp_path):
    (tmp_path / "plain.py").write_text(
        "from calrec.capture.driver import BridgeDriver\n"
        "class Plain(BridgeDriver, model='plain'):\n"
        "    def read(self, current_ma):\n"
        f"        return ({R0_OHM} + 8e-5 * current_ma**2) / {RESISTOR_OHM}\n"
    )
    calrec = (
        f"from calrec.capture import drivers; drivers.__path__.append({str(tmp_path)!r})\n"
        "from calrec_cli.main import main; main()"
    )
    options = ("--resistor-temp", "20", "--readings", "20", "--lab", opened.path)
    with serving(Instrument(lively=False)) as resource:
        command = ("capture", "bridge", "plain", resource, *WHERE, *options)
        subprocess.run([sys.executable, "-c", calrec, *command], check=True)
    assert opened.list("runs")[0]["zero_power_ohm"] == pytest.approx(R0_OHM, abs=1e-7)


def test_a_growing_log_is_followed_through_half_lines_bad_rows_and_a_kill(opened):
    text = write_log(opened.files / "whole.csv", simulated("H2O", 0)).read_text()
    lines = text.splitlines(keepends=True)
    lines.insert(600, "2026-03-02T08:19:57Z,1.41421,garbled,20.0\n")
    head, log = "".join(lines[:301]), opened.files / "growing.csv"

    def recorded():
        return sum(run["readings"] for run in opened.list("runs"))

    with opened.running():
        capture = opened.spawn("capture", "log", log, *WHERE)
        log.write_text(head + lines[301][:-4])
        wait_until(lambda: recorded() == 300)
        capture.kill()
        capture.communicate()
        log.write_text("".join(lines))
        done = opened.run("capture", "log", log, *WHERE, "--idle", 0.3, "--json")
        assert json.loads(done.stdout)["readings"] == recorded() == 880
        assert "Left out so far: 1" in done.stderr
        assert opened.list("runs")[0]["resistance_ohm"] == pytest.approx(TRUTH.rtpw_ohm, abs=3e-6)
        assert "overlap" in opened.error("import", opened.files / "whole.csv", *WHERE)


def test_a_log_edited_between_two_captures_or_already_imported_is_refused(opened):
    readings, log = simulated("H2O", 0), opened.files / "log.csv"
    opened.run("capture", "log", write_log(log, readings[:300]), *WHERE, "--idle", 0.1)
    write_log(log, np.delete(readings, slice(100, 150)))
    assert "edited" in opened.error("capture", "log", log, *WHERE, "--idle", 0.1)
    opened.run("import", write_log(log, simulated("H2O", 1)), *WHERE)
    assert "was imported" in opened.error("capture", "log", log, *WHERE, "--idle", 0.1)
    assert [run["readings"] for run in opened.list("runs")] == [300, 880]
