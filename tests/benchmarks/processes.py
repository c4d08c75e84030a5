"""Time and memory of whole processes."""

import contextlib
import subprocess
import sys
import time

import psutil

CALREC = (sys.executable, "-m", "calrec_cli")


def mebibytes(process):
    """Resident now, children included."""
    with contextlib.suppress(psutil.Error):
        family = [process, *(c for c in process.children(recursive=True) if "nats" not in c.name())]
        return sum(member.memory_info().rss for member in family) / 2**20
    return 0.0


def seconds(*command, tries=1):
    """The least of some tries."""
    times = []
    for _ in range(tries):
        began = time.perf_counter()
        subprocess.run(
            list(map(str, command)),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            check=True,
        )
        times.append(time.perf_counter() - began)
    return min(times)


def timed(cli, *arguments, tries=1):
    return seconds(*CALREC, *arguments, "--lab", cli.path, tries=tries)


@contextlib.contextmanager
def until_stopped(cli, *arguments):
    """A new process, from when it says that it is ready. Gives it, and what it said."""
    command = [*CALREC, *map(str, arguments), "--lab", str(cli.path)]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as run:
        try:
            said = run.stdout.readline()
            assert "ready" in said
            yield run, said
        finally:
            run.terminate()


def peak_mebibytes(*command):
    child = psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    peak = 0.0
    while child.poll() is None:
        peak = max(peak, mebibytes(child))
        time.sleep(0.05)
    return peak


def cpu_percent(pid, over_s):
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    before = sum(sum(member.cpu_times()[:2]) for member in family)
    time.sleep(over_s)
    return 100 * (sum(sum(member.cpu_times()[:2]) for member in family) - before) / over_s
