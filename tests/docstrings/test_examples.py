"""The examples in docstrings give what they show."""

import doctest
import importlib
import pkgutil

import pytest

import calrec
import calrec.metrology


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


@pytest.mark.parametrize("name", modules_with_examples(calrec))
def test_the_public_interface_works_as_shown_beside_the_demo_lab(name, demo, monkeypatch):
    demo.path.rename(demo.files / "demo-lab")
    monkeypatch.chdir(demo.files)
    run_examples(name)
