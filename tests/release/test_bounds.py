"""The versions that pyproject.toml allows. `make lowest` runs the demo on the least of them."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ALLOWED = {
    canonicalize_name(requirement.name): requirement.specifier
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    for requirement in map(Requirement, group)
    if requirement.name != "calrec"
}


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("nats-py", "2.15.0"),  # These two can send the password in clear on a tls:// URL.
        ("nats-py", "2.16.0"),
        ("typst", "0.15.0"),  # crashes on issuing
        ("duckdb", "2.0.0"),  # ends commands with a report of leaked objects
        ("openpyxl", "3.1.0"),  # misreads durations
        ("matplotlib", "3.9.0"),  # cannot draw a drift plot
    ],
)
def test_versions_with_known_faults_are_excluded(name, version):
    assert version not in ALLOWED[name]


def test_the_tested_versions_are_allowed():
    pins = (line.split("==") for line in (ROOT / "constraints.txt").read_text().split())
    pinned = {canonicalize_name(name): version for name, version in pins}
    assert [name for name, allowed in ALLOWED.items() if pinned[name] not in allowed] == []
