import shutil

import pytest

from labs import EQUIPMENT, Cli


def _copy(original, tmp_path):
    return Cli(shutil.copytree(original.path, tmp_path / "lab"))


@pytest.fixture(scope="session")
def _equipped(tmp_path_factory):
    cli = Cli(tmp_path_factory.mktemp("equipped") / "lab")
    cli.run("init", cli.path)
    cli.register(EQUIPMENT)
    return cli


@pytest.fixture(scope="session")
def _calibrated(_equipped, tmp_path_factory):
    cli = _copy(_equipped, tmp_path_factory.mktemp("calibrated"))
    cli.calibrate("CAL-1", "SPRT-1", 0, "--customer", "Customer one")
    return cli


@pytest.fixture(scope="session")
def _certified(_calibrated, tmp_path_factory):
    cli = _copy(_calibrated, tmp_path_factory.mktemp("certified"))
    cli.issue("CAL-1")
    return cli


@pytest.fixture(scope="session")
def _demo(tmp_path_factory):
    cli = Cli(tmp_path_factory.mktemp("demo") / "lab")
    cli.tour = cli.run("demo", cli.path).stdout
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
