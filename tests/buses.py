"""Real NATS servers on loopback, started from the configuration in deploy/."""

import asyncio
import json
import os
import shutil
import socket
import subprocess
from pathlib import Path

from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.bus.client import Bus
from calrec.bus.nats_server import server_binary
from calrec.site.folder import Folder
from labs import Cli, wait_until

DEPLOY = Path(__file__).parents[1] / "deploy"


def free_ports(count):
    """From below the range that the kernel hands out, so that no client takes one meanwhile."""
    ports = []
    for port in range(20_000 + os.getpid() * 37 % 10_000, 32_000):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if ports.append(port) or len(ports) == count:
            return ports
    raise OSError("no free ports")


class SharedBus:
    """One server or three, for a lab that is moved onto them."""

    def __init__(self, cli, nodes=1, set_up=True):
        self.cli, self.folder = cli, cli.path / "access" / "nats"
        ports = free_ports(2 * nodes)
        self.ports, self._routes = ports[:nodes], ports[nodes:]
        self.processes = [None] * nodes
        if set_up:
            cli.run("access", "setup", *(f"--server=127.0.0.1:{port}" for port in self.ports))
            for name in ("single.conf", "cluster.conf"):
                shutil.copy(DEPLOY / "nats" / name, self.folder)

    def storage(self, node):
        return self.cli.files / f"jetstream-{node}"

    def start(self, node):
        variables = {
            "NATS_NAME": f"bus-{node}",
            "NATS_LISTEN": f'"127.0.0.1:{self.ports[node]}"',
            "NATS_STORE": f'"{self.storage(node)}"',
            "NATS_CLUSTER_LISTEN": f'"127.0.0.1:{self._routes[node]}"',
            "NATS_ROUTES": json.dumps([f"tls://127.0.0.1:{port}" for port in self._routes]),
        }
        config = self.folder / ("single.conf" if len(self.ports) == 1 else "cluster.conf")
        with (self.cli.files / f"nats-{node}.log").open("a") as log:
            self.processes[node] = subprocess.Popen(
                [server_binary(), "--config", config],
                cwd=self.folder,
                env=os.environ | variables,
                stderr=log,
            )

    def kill(self, node):
        self.processes[node].kill()
        self.processes[node].wait()

    def listening(self, node):
        assert self.processes[node].poll() is None, (
            self.cli.files / f"nats-{node}.log"
        ).read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports[node])) == 0

    def leader(self):
        """The node that leads the inbox, if one does."""

        async def ask():
            bus = await Bus.connect(Folder.open(self.cli.path).address(Identity("owner", "tests")))
            try:
                return (
                    await bus.nats.jetstream(timeout=1).stream_info(bus.subjects.stream)
                ).cluster.leader
            finally:
                await bus.close()

        import nats

        try:
            name = asyncio.run(ask())
        except (CalrecError, nats.errors.Error, TimeoutError):
            return None
        return int(name.removeprefix("bus-")) if name else None

    def enrol(self, role, name):
        """A Cli that acts through the new connection file."""
        path = self.cli.files / f"{role}-{len(list(self.cli.files.glob('*.toml')))}.toml"
        self.cli.run("access", "enrol", role, name, "--output", path)
        return Cli(path)

    def __enter__(self):
        for node in range(len(self.ports)):
            self.start(node)
        wait_until(lambda: all(map(self.listening, range(len(self.ports)))))
        return self

    def __exit__(self, *_):
        for node, process in enumerate(self.processes):
            if process:
                self.kill(node)
