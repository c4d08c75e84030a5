"""The same day's work in the archive and in a lab of one calibration, with nothing running."""

import time

import numpy as np

from benchmarks import archive
from benchmarks.processes import timed, until_stopped
from benchmarks.report import RATIOS, against, table


def _until_ready_s(cli):
    began = time.perf_counter()
    with until_stopped(cli, "up"):
        return time.perf_counter() - began


def _work(number, file):
    name, job = f"NEW{number}", ("--thermometer", f"T{number + 1}", "--subrange", 7)
    commands = {
        "`calibration open`": ("calibration", "open", name, *job),
        "`import` of one log": ("import", file, "--calibration", name, "--bench", "B1"),
        "`certificate issue`": ("certificate", "issue", name, "--by", "signatory"),
        "`budget`": ("budget", name),
        "`replay --thermometer`": ("replay", "--thermometer", "T0"),
    }
    for work, arguments in commands.items():
        yield work, lambda cli, arguments=arguments: timed(cli, *arguments)
    yield "`calrec up` until ready", _until_ready_s


def commands(large, young, tries):
    times = {}
    for number in range(tries):
        file = archive.write_csv(young.files / "new.csv", list(archive.runs(1002 + number)))
        for work, seconds in _work(number, file):
            times.setdefault(work, []).append((seconds(large), seconds(young)))
    table(*RATIOS)
    for work, pairs in times.items():
        ours, theirs = np.median(pairs, 0)
        against(work, ours, "the same in a new lab", theirs, "s", 1.5, most=True)
