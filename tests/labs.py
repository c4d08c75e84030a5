"""Labs, commands and processes for tests. All data made here is simulated."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
from typer.testing import CliRunner

import engines
import forking
import pages
from calrec.domain.equipment import Cell, Resistor
from calrec.simulation.runs import SimulatedThermometer, bridge_log, simulate_run
from calrec.site.folder import Folder
from calrec.site.witness import Witness
from calrec_cli.main import app

TRUTH = SimulatedThermometer(rtpw_ohm=25.5)
RESISTOR = Resistor(id="RS-1", nominal_ohm=25, alpha_ppm_per_k=2.0)
RESISTOR_OHM = 24.9999
DEPTH_M = 0.2
START = datetime(2026, 3, 2, 8, tzinfo=UTC)
POINTS = ("H2O", "Zn", "H2O", "Sn", "H2O")

BATH = """
[[cell]]
id = "Bath"
point = "bath"
uncertainty = [{ source = "uniformity", u_mk = 5, shared = false }]

[[thermometer]]
id = "PT"
kind = "industrial"
nominal_ohm = 100
"""
EQUIPMENT = f"""
[[thermometer]]
id = "SPRT-1"
kind = "sprt"
nominal_ohm = 25.5

[[thermometer]]
id = "SPRT-2"
kind = "sprt"
nominal_ohm = 25.5

[[bridge]]
id = "BR-1"
linearity_ppm = 0.1

[[resistor]]
id = "RS-1"
nominal_ohm = 25.0
alpha_ppm_per_k = 2.0

[[resistor.certificate]]
number = "R-1"
issued_by = "Simulated laboratory"
date = 2025-11-03
value_ohm = {RESISTOR_OHM}
u_ohm = 0.000005

[[bench]]
id = "B1"
bridge = "BR-1"
resistor = "RS-1"

[[bench]]
id = "B2"
bridge = "BR-1"
resistor = "RS-1"
""" + "".join(
    f"""
[[cell]]
id = "{point}-1"
point = "{point}"
immersion_depth_m = {DEPTH_M}

[[cell.certificate]]
number = "C-{point}"
issued_by = "Simulated laboratory"
date = 2025-10-01
offset_mk = 0.0
u_mk = 0.2
"""
    for point in ("H2O", "Sn", "Zn", "In")
)


def reference_toml(date="2026-01-05", u_mk=1, current_ma=1, names=("a7", "b7", "c7")):
    """REF, which another lab has certified with the simulated truth."""
    coefficients = ", ".join(f"{name} = {getattr(TRUTH, name)}" for name in names)
    return f"""
[[thermometer]]
id = "REF"
kind = "sprt"
nominal_ohm = 25.5

[[thermometer.certificate]]
number = "T-1"
issued_by = "Simulated laboratory"
date = {date}
rtpw_ohm = {TRUTH.rtpw_ohm}
u_mk = {u_mk}
current_ma = {current_ma}
coefficients = {{ {coefficients} }}
"""


def simulated(point, hour, truth=TRUTH, **options):
    cell = Cell(id=f"{point}-1", point=point, immersion_depth_m=DEPTH_M)
    start = START + timedelta(hours=hour)
    return simulate_run(truth, cell, RESISTOR, RESISTOR_OHM, start, hour, **options)


def write_log(path, readings):
    path.write_text(bridge_log(readings))
    return path


def wait_until(condition, seconds=60):
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, "the condition did not come true in time"
        time.sleep(min(0.02 + waited / 10, 0.25))  # Asking can cost a connection or a command.
    return value


class Cli:
    """Runs calrec against one lab: in this process for speed, or as a process of its own."""

    def __init__(self, path):
        self.path = Path(path)
        self.files = self.path.parent

    def copy(self, path):
        """A lab just like this one, which does not know that it is a copy."""
        return Cli(shutil.copytree(self.path, path)).at_home()

    def at_home(self):
        witness = Witness(Folder(self.path, lab=""))
        if seen := witness.last_seen():
            witness.note(seen.head)
        return self

    def run(self, *arguments, status=0):
        with engines.reused():
            result = CliRunner().invoke(
                app,
                list(map(str, arguments)),
                env={"CALREC_LAB": str(self.path)},
                catch_exceptions=False,
            )
        assert status in (None, result.exit_code), result.output
        return result

    def json(self, *arguments, status=0):
        return json.loads(self.run(*arguments, "--json", status=status).stdout)

    def error(self, *arguments):
        return self.json(*arguments, status=1)["error"]

    def list(self, what, *arguments):
        return self.json("list", what, *arguments)[what]

    def head(self):
        return self.list("events", "--limit", 1)[0]["hash"]

    def write(self, name, text):
        path = self.files / name
        path.write_text(text, encoding="utf-8")
        return path

    def register(self, text, *arguments):
        return self.json("register", self.write("equipment.toml", text), *arguments)

    def import_run(self, calibration, point, hour, *arguments, status=0, **options):
        log = write_log(self.files / f"{hour}-{point}.csv", simulated(point, hour, **options))
        where = ("--calibration", calibration, "--bench", "B1", "--cell", f"{point}-1")
        return self.json("import", log, *where, *arguments, status=status)

    def calibrate(self, calibration, thermometer="SPRT-1", hour=0, *arguments):
        opening = ("--thermometer", thermometer, "--subrange", 8, *arguments)
        self.run("calibration", "open", calibration, *opening)
        for offset, point in enumerate(POINTS):
            self.import_run(calibration, point, hour + offset)

    def issue(self, calibration, *arguments):
        return self.json("certificate", "issue", calibration, "--by", "signatory", *arguments)

    def sql(self, statement, *parameters):
        with duckdb.connect(str(self.path / "events.duckdb")) as database:
            return database.execute(statement, parameters).fetchall()

    def spawn(self, *arguments, env=None, **options):
        return forking.python(
            *("-m", "calrec_cli", *arguments),
            env=os.environ | {"CALREC_LAB": str(self.path)} | (env or {}),
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
        )

    @contextlib.contextmanager
    def running(self, *arguments):
        """`calrec up` or a worker, from when it is ready until the block ends."""
        with (self.files / "service.log").open("a") as log:
            process = self.spawn(*(arguments or ["up"]), stderr=log)
        try:
            process.announced = process.stdout.readline()
            assert "ready" in process.announced, (self.files / "service.log").read_text()
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.communicate(timeout=30)
            finally:
                process.kill()


def servers_of(path):
    """The ids of running nats-server processes whose configuration lies under `path`."""
    listing = subprocess.run(["ps", "-eww", "-o", "pid=,args="], capture_output=True, text=True)
    lines = listing.stdout.splitlines()
    return [int(line.split()[0]) for line in lines if "nats-server" in line and str(path) in line]


@contextlib.contextmanager
def nats_server(folder, *options, jetstream=True):
    """A plain JetStream server on a free port, as a lab might already have. Gives its URL."""
    from calrec.bus.nats_server import server_binary

    folder.mkdir(exist_ok=True)
    arguments = ["-a", "127.0.0.1", "-p", "-1", "--ports_file_dir", folder, *options]
    arguments += ["-js", "-sd", folder] if jetstream else []
    process = subprocess.Popen([server_binary(), *arguments], stderr=subprocess.DEVNULL)
    try:
        ports = wait_until(lambda: [p for p in folder.glob("*.ports") if p.stat().st_size])
        yield json.loads(ports[0].read_text())["nats"][0]
    finally:
        process.kill()
        process.wait()


def documented(page):
    """The commands in a docs page's sh blocks, each with the exit status that it should give."""
    for block in pages.blocks(f"docs/{page}"):
        if block.language == "sh":
            yield from pages.commands(block)
