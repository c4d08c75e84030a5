import gc
import logging
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock

from calrec_cli.main import tune_interpreter

# Commands run in this process as they would in their own. It must precede the import of numpy.
tune_interpreter()
os.environ.pop("COLUMNS", None)  # It would wrap the messages that tests look for.

import installed  # noqa: E402
from labs import EQUIPMENT, Cli  # noqa: E402

# Long tests go first, and the many short ones fill the end, so that no core is left idle.
FOLDERS_FIRST = (
    "faults",
    "practice",
    "deployment",
    "live",
    "release",
    "trust",
    "batches",
    "web",
    "cli",
    "record",
    "compute",
)
RAM_DISK, RAM_DISK_BYTES = Path("/dev/shm"), 4 << 30


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """Labs go on a RAM disk, where fsync is free. With --basetemp they go there, and are kept."""
    roomy = os.access(RAM_DISK, os.W_OK) and shutil.disk_usage(RAM_DISK).free > RAM_DISK_BYTES
    if roomy and not config.option.basetemp:
        folder = tempfile.TemporaryDirectory(
            prefix="calrec-", dir=RAM_DISK, ignore_cleanup_errors=True
        )
        config.option.basetemp = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, because some tests wait for servers and time-outs."""
    return min((os.cpu_count() or 1) + 1, 8)


def pytest_collection_modifyitems(items):
    rank = {folder: place for place, folder in enumerate(FOLDERS_FIRST)}
    items.sort(key=lambda item: rank.get(item.path.parent.name, len(rank)))
    gc.freeze()  # What is imported by now stays, so no later collection need walk through it.


@pytest.fixture(autouse=True)
def _no_log_handlers_left():
    """A command adds handlers on its own standard error, which is closed when it ends."""
    before = {log: log.handlers[:] for log in map(logging.getLogger, ("", "calrec.bench"))}
    yield
    for log, handlers in before.items():
        log.handlers[:] = handlers


def _copy(original, tmp_path):
    return original.copy(tmp_path / "lab")


@pytest.fixture(scope="session")
def built_once(tmp_path_factory, worker_id):
    """`built_once(name, build, start=None)` is this process's copy of a lab and the files beside it.

    The first process to ask calls `build(cli)`, on a copy of the lab `start` if there is one.
    """
    base = tmp_path_factory.getbasetemp()
    base = base if worker_id == "master" else base.parent

    def lab(name, build, start=None):
        folder = base / f"built-{name}"
        with FileLock(base / f"built-{name}.lock"):
            if not (folder / "complete").exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                build(_copy(start, folder) if start else Cli(folder / "lab"))
                (folder / "complete").touch()
        return Cli(
            shutil.copytree(folder, tmp_path_factory.mktemp(name) / "files") / "lab"
        ).at_home()

    return lab


@pytest.fixture(scope="session")
def _equipped(built_once):
    def build(cli):
        cli.run("init", cli.path)
        cli.register(EQUIPMENT)

    return built_once("equipped", build)


@pytest.fixture(scope="session")
def _calibrated(built_once, _equipped):
    def build(cli):
        cli.calibrate("CAL-1", "SPRT-1", 0, "--customer", "Customer one")

    return built_once("calibrated", build, _equipped)


@pytest.fixture(scope="session")
def _certified(built_once, _calibrated):
    return built_once("certified", lambda cli: cli.issue("CAL-1"), _calibrated)


@pytest.fixture(scope="session")
def _demo(built_once, _equipped, tmp_path_factory):
    def build(cli):
        """It takes long, so this one run is from the wheel, and over what looks like an old demo."""
        site = installed.unpacked(tmp_path_factory.mktemp("wheel"))
        packages = (path.name for path in site.iterdir() if "dist-info" not in path.name)
        cli.write("packages.txt", " ".join(packages))
        (cli.path / "DEMO").touch()
        cli.write("tour.txt", installed.run(site, "demo", cli.path))

    cli = built_once("demo", build, _equipped)
    cli.tour = (cli.files / "tour.txt").read_text(encoding="utf-8")
    return cli


@pytest.fixture
def equipped(_equipped, tmp_path):
    """A lab with equipment."""
    return _copy(_equipped, tmp_path)


@pytest.fixture
def calibrated(_calibrated, tmp_path):
    """The same with CAL-1 complete: SPRT-1 in sub-range 8."""
    return _copy(_calibrated, tmp_path)


@pytest.fixture
def certified(_certified, tmp_path):
    """The same with CERT-00001 issued."""
    return _copy(_certified, tmp_path)


@pytest.fixture
def demo(_demo, tmp_path):
    cli = _copy(_demo, tmp_path)
    cli.tour = _demo.tour
    return cli
