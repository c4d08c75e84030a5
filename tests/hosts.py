"""Linux hosts for the manual's commands, each a folder under one temporary root.

Users are bare numbers, and every absolute path is moved under the root. `useradd`, `sudo` and
`systemctl` are played here, and so is `pip`, which installs this calrec. All else is really run.
"""

import configparser
import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from buses import DEPLOY, free_ports
from calrec.bus.nats_server import server_binary
from labs import wait_until

FIRST_ID = 61_200
ABSOLUTE_PATH = re.compile(r"""(?<![^\s='"])/(?=\w)""")
LAUNCHER = "#!{python}\nimport sys\nfrom calrec_cli.main import main\nsys.exit(main())\n"
SYSTEM_FOLDERS = ("/etc/systemd/system", "/usr/local/bin", "/var/lib", "/opt")


@contextlib.contextmanager
def simulated_hosts():
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("Only root on Linux can run commands as other users.")
    # Not pytest's folder, which other users cannot enter.
    with tempfile.TemporaryDirectory(prefix="calrec-") as root, contextlib.ExitStack() as stack:
        Path(root).chmod(0o755)
        yield Hosts(Path(root), stack)


def sh_blocks(page):
    return re.findall(r"```sh\n(.*?)```", (DEPLOY.parent / "docs" / page).read_text(), re.DOTALL)


class Hosts:
    """One administrator works on them all, from one home that is also the clone."""

    def __init__(self, root, stack):
        self.root, self._stack, self.home = root, stack, root / "home"
        self.host, self.said, self.started = "lab-server", [], set()
        self._ids = {"root": 0, "admin": FIRST_ID, "stranger": FIRST_ID + 1}
        self._homes, self._services = {}, {}
        self._packages = os.pathsep.join(filter(None, sys.path))
        self._python = self._python_for_everybody()
        bus, metrics = free_ports(2)
        self.replaced = {
            "lab-server:4222": f"127.0.0.1:{bus}",
            "0.0.0.0:4222": f"127.0.0.1:{bus}",
            "9464": str(metrics),
            "--idle 600": "--idle 0.1",
        }
        shutil.copytree(DEPLOY, self.home / "deploy")
        os.chown(self.home, FIRST_ID, FIRST_ID)

    def follow(self, *pages):
        for page in pages:
            for block in sh_blocks(page):
                self.run_block(block)

    def install_on(self, host):
        self.run_block(f"# On {host}\n{sh_blocks('server.md')[0]}")

    def run_block(self, block):
        """It is for the lab's server, unless it begins `# On HOST`."""
        named = re.match(r"# On ([\w-]+)", block)
        self.host = named[1] if named else "lab-server"
        for line in block.replace("\\\n", " ").splitlines():
            if line.strip() and not line.startswith("#"):
                self.said.append((line, self.run(line)))
        self.host = "lab-server"

    def path(self, absolute):
        return self.root / self.host / absolute.lstrip("/")

    def run(self, line):
        for folder in SYSTEM_FOLDERS:
            self.path(folder).mkdir(parents=True, exist_ok=True)
        line = self._moved(line).replace("~", str(self.home)).replace("$USER", "admin")
        match shlex.split(line, comments=True):
            case ["sudo", "useradd", *options, name]:
                self._ids.setdefault(name, FIRST_ID + len(self._ids))
                self._homes[self.host, name] = options[options.index("--home-dir") + 1]
            case ["sudo", "python3", "-m", "venv", folder]:
                self._run("root", f"{self._python} -m venv --without-pip {folder}", self.home)
            case ["sudo", pip, "install", *_] if pip.endswith("/pip"):
                self._install(Path(pip).parent)
            case ["sudo", "systemctl", *arguments]:
                self._systemctl(*(word for word in arguments if word != "--now"))
            case ["sudo", "-iu", user, *words]:
                return self._run(user, shlex.join(words), self._homes[self.host, user])
            case ["sudo", *words]:
                numeric = " ".join(str(self._ids.get(word, word)) for word in words)
                return self._run("root", numeric, self.home)
            case _:
                return self._run("admin", line, self.home)
        return ""

    def readable(self, user, folder):
        """The files under `folder` that the user can read, even knowing their names."""
        files = shlex.join(str(path) for path in sorted(folder.rglob("*")) if path.is_file())
        assert files
        script = f'for f in {files}; do if [ -r "$f" ]; then basename "$f"; fi; done'
        return self._run(user, script, self.root).split()

    def _moved(self, text):
        for old, new in self.replaced.items():
            text = text.replace(old, new)
        return ABSOLUTE_PATH.sub(f"{self.root}/{self.host}/", text)

    def _as(self, user, group=None, **variables):
        path = f"{self.path('/usr/local/bin')}:{os.defpath}"
        common = {"PATH": path, "USER": user, "LANG": "C.UTF-8", "TMPDIR": str(self.root)}
        python = {"PYTHONPATH": self._packages, "PYTHONDONTWRITEBYTECODE": "1"}
        return {
            "user": self._ids[user],
            "group": self._ids[group or user],
            "extra_groups": [],
            "env": common | python | variables,
            "stdin": subprocess.DEVNULL,
        }

    def _run(self, user, script, home):
        done = subprocess.run(
            ["sh", "-ec", script],
            **self._as(user, HOME=str(home)),
            cwd=home,
            umask=0o022,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, f"{user}: {script}\n{done.stdout}{done.stderr}"
        return done.stdout

    def _python_for_everybody(self):
        """This one may lie in root's home, and then the system's of the same version serves."""
        system = shutil.which("python{}.{}".format(*sys.version_info), path=os.defpath)
        for python in filter(None, (sys.executable, system)):
            with contextlib.suppress(AssertionError):
                self._run("stranger", f"{python} -c 'import calrec_cli, msgspec'", self.root)
                return python
        pytest.skip("Other users cannot run this Python, or cannot read calrec and its packages.")

    def _install(self, folder):
        if not (folder / "calrec").exists():
            (folder / "calrec").write_text(LAUNCHER.format(python=folder / "python"))
            (folder / "calrec").chmod(0o755)
            shutil.copy(server_binary(), folder)

    def _systemctl(self, verb, *names):
        assert verb in ("enable", "start", "disable", "stop")
        for name in names:
            if verb in ("enable", "start"):
                self._services[self.host, name] = self._start(name)
            else:
                assert _stop(self._services.pop((self.host, name))) == 0

    def _start(self, name):
        """As systemd would, though without its sandbox. Returns once the service is ready."""
        template, at, instance = name.partition("@")
        file = self.path(f"/etc/systemd/system/{template}{at}.service")
        parser = configparser.ConfigParser(interpolation=None)
        parser.read_string(self._moved(file.read_text()).replace("%i", instance))
        unit = parser["Service"]
        settings = unit.get("Environment", "")
        if "EnvironmentFile" in unit:
            settings += "\n" + self._moved(Path(unit["EnvironmentFile"]).read_text())
        variables = dict(word.split("=", 1) for word in shlex.split(settings, comments=True))
        command = re.sub(r"\$\{(\w+)\}", lambda found: variables[found[1]], unit["ExecStart"])
        options = self._as(unit["User"], unit["Group"], **variables)
        assert options["user"] != 0

        state = self.path("/var/lib") / unit["StateDirectory"]
        state.mkdir(exist_ok=True)
        os.chown(state, options["user"], options["group"])
        state.chmod(int(unit.get("StateDirectoryMode", "0755"), 8))
        log = self.path(f"{name}.log")
        with log.open("w") as output:
            process = subprocess.Popen(
                shlex.split(command),
                **options,
                cwd=unit.get("WorkingDirectory", self.path("/")),
                umask=int(unit.get("UMask", "0022"), 8),
                stdout=output,
                stderr=output,
            )
        self._stack.callback(_stop, process)
        wait_until(
            lambda: re.search("(is|are) ready", log.read_text()) or process.poll() is not None
        )
        assert process.poll() is None, log.read_text()
        self.started.add(file.name)
        return process


def _stop(process):
    process.terminate()
    try:
        return process.wait(30)
    finally:
        process.kill()
