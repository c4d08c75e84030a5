"""Labs that releases made, kept so that every later release is tried on them.

To keep one, run this with that release installed, from the folder `tests`:

    LOGNAME=lab USER=lab python -m release.kept_labs data/lab-VERSION.tar.xz

It holds the demo lab with a correction and a reissue, and its export, checkpoint and a bundle.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from labs import Cli

DATA = Path(__file__).parents[1] / "data"
_KEPT = ("calrec.toml", "events.duckdb", "views.duckdb", "cache", "witness")


def unpacked(name, folder):
    """However long ago it was made, its recorder does not doubt today's clock."""
    shutil.unpack_archive(DATA / name, folder, filter="data")
    config = folder / "lab" / "calrec.toml"
    config.write_text("max_idle_days = 36500\n" + config.read_text("utf-8"), "utf-8")
    return Cli(folder / "lab")


def _without_owner(entry):
    entry.uname = entry.gname = ""
    return entry


def _keep(folder, archive):
    cli, why = Cli(folder / "lab"), ("--by", "head of lab", "--reason", "Simulated.")
    cli.run("demo", cli.path)
    cli.run("correct", "calibration", "CAL-2", "--set", "customer=Another customer", *why)
    cli.run("certificate", "reissue", "CERT-00002", *why)
    cli.run("checkpoint", "key", folder / "key")
    cli.run("checkpoint", "sign", "--key", folder / "key", "--output", folder / "checkpoint.json")
    cli.run("export", folder / "record.jsonl")
    cli.run("certificate", "bundle", "CERT-00003", "--output", folder / "bundle.zip")
    statuses = {row["number"]: row["status"] for row in cli.list("certificates")}
    cli.write("statuses.json", json.dumps(statuses))
    beside = ("record.jsonl", "checkpoint.json", "bundle.zip", "statuses.json")
    with tarfile.open(archive, "w:xz") as kept:
        for name in (*(f"lab/{each}" for each in _KEPT), *beside):
            kept.add(folder / name, name, filter=_without_owner)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _keep(Path(scratch), sys.argv[1])
