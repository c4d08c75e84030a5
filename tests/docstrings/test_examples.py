"""The examples in docstrings give what they show."""

import doctest
import importlib
import pkgutil

import pytest

import calrec
import calrec.metrology
from labs import Cli


def modules_with_examples(package):
    """The package itself and the modules directly in it."""
    found = pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    names = [package.__name__, *(module.name for module in found if not module.ispkg)]
    finder = doctest.DocTestFinder()
    return [n for n in names if any(t.examples for t in finder.find(importlib.import_module(n)))]


def run_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name), verbose=False)
    assert attempted and not failed


@pytest.mark.parametrize("name", modules_with_examples(calrec.metrology))
def test_the_mathematics_gives_the_values_of_its_sources(name):
    run_examples(name)


@pytest.fixture
def demo_lab(demo, monkeypatch):
    """As `make demo` leaves it: ./demo-lab."""
    monkeypatch.chdir(demo.files)
    return Cli(demo.path.rename(demo.files / "demo-lab"))


@pytest.mark.parametrize("name", [*modules_with_examples(calrec), "calrec.certificates.converter"])
def test_the_public_interface_works_as_shown(name, demo_lab):
    demo_lab.run("certificate", "export", "CERT-00002", "--output", "CERT-00002.xml")
    run_examples(name)


def test_the_bench_client_works_as_shown(demo_lab):
    with demo_lab.running():
        run_examples("calrec.bench.client")
    added = [run for run in demo_lab.list("runs") if run["readings"] <= 3]
    assert sorted(run["readings"] for run in added if run["calibration"] == "CAL-4") == [1, 1, 3]
