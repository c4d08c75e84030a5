"""`make bench`: prints the tables of docs/performance.md. From tests/: python -m benchmarks [CALIBRATIONS]"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks import archive, live, peers
from benchmarks.processes import CALREC, cpu_percent, mebibytes, peak_mebibytes, seconds
from calrec.record.events.drafts import BLOCK
from calrec_services.context import WORKERS

REPLAY = ("replay", "--set", "corrections.hydrostatic_head=false", "--json")
QUERIES = (("history", "T0"), ("drift", "RS0"), ("flags",), ("trace", "CERT-00001"))
IMPORTS = (sys.executable, "-c", "import duckdb, nats, pydantic, typer")
LOG_READINGS = 1_000_000


def timed(cli, *arguments, tries=1):
    return seconds(*CALREC, *arguments, "--lab", cli.path, tries=tries)


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def table(*titles):
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def against(work, ours, peer, theirs, unit, target=None, most=False):
    """With `most` the figures are times, and the target is their greatest ratio."""
    ratio, digits = ours / theirs, ",.2f" if most else ",.0f"
    met = target is not None and (ratio <= target if most else ratio >= target)
    aim = (
        ""
        if target is None
        else f"{'≤' if most else '≥'} {target:g}: {'met' if met else '**missed**'}"
    )
    row(work, f"{ours:{digits}} {unit}", peer, f"{theirs:{digits}} {unit}", f"{ratio:.3g}", aim)


def beside_peers(folder, large, count, archive_s):
    table("Work", "calrec", "Beside", "Peer", "Ratio", "Target")
    log = archive.simulate("H2O", archive.START, 1, LOG_READINGS, period_s=1, drift_mk_per_h=0)
    saving, reading = peers.eventsourcing_rates(folder, log[:100_000], 1)
    saving_blocks, reading_blocks = peers.eventsourcing_rates(folder, log, BLOCK)
    (folder / "one").mkdir()
    one = archive.new_lab(folder / "one", 60)
    file = archive.write_csv(folder / "log.csv", [("H2O", log)])
    with one.running():
        rate = LOG_READINGS / timed(one, "import", file, "--calibration", "C0", "--bench", "B0")
        ours, bare = np.median([live.rates(one.path, 20, 250) for _ in range(3)], 0)
    against("Import a log of a million readings", rate, "eventsourcing saving", saving, "/s", 10)
    against("The same", rate, f"The same in blocks of {BLOCK:,}", saving_blocks, "/s")
    against(
        "Import the archive, a file a calibration",
        count / archive_s,
        "eventsourcing saving",
        saving,
        "/s",
        10,
    )
    against("Live readings, 20 benches", ours, "bare JetStream", bare, "/s", 0.7)
    replay_s = timed(large, *REPLAY, tries=2)
    against("Replay", count / replay_s, "eventsourcing reading", reading, "/s", 50)
    against("The same", count / replay_s, f"The same in blocks of {BLOCK:,}", reading_blocks, "/s")
    scan_s = min(peers.bare_scan_seconds(large.path) for _ in range(2))
    against("The same", replay_s, "a bare DuckDB scan", scan_s, "s", 5, most=True)
    for query in QUERIES:
        ours, theirs = np.median([(timed(large, *query), seconds(*IMPORTS)) for _ in range(9)], 0)
        against(f"`{query[0]}`", ours, "importing four libraries", theirs, "s", 1.5, most=True)
    ours, theirs = max(peers.conversion_rates() for _ in range(3))
    against("Resistances to t90", ours, "ptcal", theirs, "/s", 50)


def live_beside_imported(captured, imported):
    table("A million readings", "Captured live", "Beside", "Imported", "Ratio", "Target")
    for query in (REPLAY, *QUERIES):
        times = [timed(cli, *query, tries=3) for cli in (captured, imported)]
        against(f"`{query[0]}`", times[0], "the same, imported", times[1], "s", 2, most=True)


def size_figures(cli, count, import_s):
    figures = {
        "Import / s": import_s,
        "Replay / s": timed(cli, *REPLAY),
        "Verify / s": timed(cli, "verify"),
        "Rebuild / s": timed(cli, "rebuild"),
        "Store / bytes a reading": (cli.path / "events.duckdb").stat().st_size / count,
        "Replay, all its processes / MiB": peak_mebibytes(*CALREC, *REPLAY, "--lab", cli.path),
    }
    began = time.perf_counter()
    with cli.running():
        figures["`calrec up` until ready / s"] = time.perf_counter() - began
    with contextlib.ExitStack() as stack:
        names = sorted(WORKERS, key=lambda name: name != "recorder")
        workers = [
            psutil.Process(stack.enter_context(cli.running("worker", name)).pid) for name in names
        ]
        file = archive.write_csv(cli.files / "more.csv", list(archive.runs(1001)))
        cli.run("import", file, "--calibration", "C1", "--bench", "B1")
        end = time.monotonic() + 10
        figures["One bench's delay, median / ms"] = np.median(
            live.delays_ms(cli.path, 1, lambda: time.monotonic() < end)
        )
        figures["Largest worker / MiB"] = max(map(mebibytes, workers))
    return figures


def under_load(cli):
    table("50 benches at 1 Hz", "Median / ms", "99th percentile / ms")
    with cli.running() as service:
        idle = cpu_percent(service.pid, 10)
        end = time.monotonic() + 20
        alone = live.delays_ms(cli.path, 50, lambda: time.monotonic() < end)
        with (cli.files / "replay.json").open("w") as output:
            replaying = cli.spawn(*REPLAY, stdout=output)
            during = live.delays_ms(cli.path, 50, lambda: replaying.poll() is None)
        assert replaying.returncode == 0
    for name, delays in (("Alone", alone), ("During a replay", during)):
        row(name, *(f"{ms:.0f}" for ms in np.percentile(delays, (50, 99))))
    print(f"\nIdle, the bus and all workers together use {idle:.1f} % of a core.")


def main(folder, calibrations=1000):
    sizes, labs = (calibrations // 10, calibrations), []
    for size in (*sizes, "live"):
        (folder / str(size)).mkdir()
        print(f"Building the archive: {size}", file=sys.stderr, flush=True)
        labs.append(
            archive.captured(folder / size, sizes[0])
            if size == "live"
            else archive.imported(folder / str(size), size)
        )
    (small, _), (large, large_s), captured = labs
    beside_peers(folder, large, calibrations * archive.READINGS, large_s)
    live_beside_imported(captured, small)
    table("Readings", *(f"{size * archive.READINGS:,}" for size in sizes))
    figures = [
        size_figures(cli, size * archive.READINGS, s)
        for size, (cli, s) in zip(sizes, labs, strict=False)
    ]
    for name in figures[0]:
        row(name, *(f"{each[name]:.1f}" for each in figures))
    under_load(large)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *map(int, sys.argv[1:]))
