"""`make bench` and `make bench-short`: print the tables of docs/performance.md."""

import argparse
import contextlib
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks import archive, dashboard, flatness, live, peers
from benchmarks.processes import CALREC, cpu_percent, mebibytes, peak_mebibytes, seconds, timed
from benchmarks.report import RATIOS, against, row, table
from calrec.record.events.drafts import BLOCK
from calrec_services.context import WORKERS

REUSING = ("replay", "--set", "corrections.hydrostatic_head=false", "--json")
REPLAY = (*REUSING, "--from-readings")
QUERIES = (("history", "T0"), ("drift", "RS0"), ("flags",), ("trace", "CERT-00001"))
IMPORTS = (sys.executable, "-c", "import duckdb, nats, pydantic, typer")
LOG_READINGS = 1_000_000
CALIBRATIONS, SHORT_CALIBRATIONS = 1000, 300


def importing(folder, one, log, archive_rate):
    table(*RATIOS)
    saving, reading = peers.eventsourcing_rates(folder, log[:100_000], 1)
    file = archive.write_csv(folder / "log.csv", [("H2O", log)])
    with one.running():
        rate = LOG_READINGS / timed(one, "import", file, "--calibration", "C0", "--bench", "B0")
    against("Import a log of a million readings", rate, "eventsourcing saving", saving, "/s", 10)
    work = "Import the archive, a file a calibration"
    against(work, archive_rate, "eventsourcing saving", saving, "/s", 6)
    return rate, reading


def replaying(large, tries):
    table(*RATIOS)
    # In turn, so that a machine whose speed drifts favours neither side.
    rounds = [
        (
            peers.bare_scan_seconds(large.path),
            *(timed(large, *command) for command in (REPLAY, REUSING)),
            *(timed(large, "verify", *more) for more in ((), ("--recompute",))),
        )
        for _ in range(tries)
    ]
    scan_s, replay_s, reusing_s, plain_s, again_s = np.median(rounds, 0)
    against("Replay from the readings", replay_s, "a bare DuckDB scan", scan_s, "s", 8, most=True)
    work = "Replay of a change that leaves the plateaus alone"
    against(work, reusing_s, "the same scan", scan_s, "s", 5, most=True)
    both = "`verify` plus a replay from the readings"
    against("`verify --recompute`", again_s, both, plain_s + replay_s, "s", 1.3, most=True)
    return replay_s


def querying(large, tries):
    table(*RATIOS)
    last = large.list("events", "--limit", 1)[0]["position"]
    bundle = ("certificate", "bundle", "CERT-00001", "--output", large.files / "bundle.zip")
    for work, query, target in (
        *((f"`{query[0]}`", query, 1.5) for query in QUERIES),
        ("`certificate bundle`", bundle, 5),
        ("`history --as-of`, half-way", (*QUERIES[0], "--as-of", last // 2), 5),
        ("`flags --as-of`, half-way", ("flags", "--as-of", last // 2), 5),
    ):
        pairs = [(timed(large, *query), seconds(*IMPORTS)) for _ in range(tries)]
        ours, theirs = np.median(pairs, 0)
        against(work, ours, "importing four libraries", theirs, "s", target, most=True)


def beside_others(folder, one, log, import_rate, replay_rate, reading):
    table(*RATIOS)
    saving_blocks, reading_blocks = peers.eventsourcing_rates(folder, log, BLOCK)
    in_blocks = f"in blocks of {BLOCK:,}"
    against("Import a log", import_rate, f"eventsourcing saving {in_blocks}", saving_blocks, "/s")
    against("Replay from the readings", replay_rate, "eventsourcing reading", reading, "/s")
    against("The same", replay_rate, f"the same {in_blocks}", reading_blocks, "/s")
    with one.running():
        ours, bare = np.median([live.rates(one.path, 20, 250) for _ in range(3)], 0)
    against("Live readings, 20 benches", ours, "bare JetStream", bare, "/s", 0.7)
    ours, theirs = max(peers.conversion_rates() for _ in range(3))
    against("Resistances to t90", ours, "ptcal", theirs, "/s", 50)


def live_beside_imported(captured, imported):
    table("A million readings", "Captured live", "Beside", "Imported", "Ratio", "Target")
    for query in (REPLAY, *QUERIES):
        times = [timed(cli, *query, tries=3) for cli in (captured, imported)]
        against(f"`{query[0]}`", times[0], "the same, imported", times[1], "s", 2, most=True)


def size_figures(cli, count, import_s):
    stored = (cli.path / "events.duckdb", *(cli.path / "cache").iterdir())
    figures = {
        "Import / s": import_s,
        "Replay / s": timed(cli, *REPLAY),
        "Verify / s": timed(cli, "verify"),
        "Rebuild / s": timed(cli, "rebuild"),
        "Store and cache / bytes a reading": sum(file.stat().st_size for file in stored) / count,
        "Replay, all its processes / MiB": peak_mebibytes(*CALREC, *REPLAY, "--lab", cli.path),
    }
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


def built(folder, name, build, calibrations):
    print(f"Building a lab: {name}", file=sys.stderr, flush=True)
    (folder / name).mkdir()
    return build(folder / name, calibrations)


def main(folder, short):
    """The short form has a smaller archive, fewer tries, and only the first tables."""
    size = SHORT_CALIBRATIONS if short else CALIBRATIONS
    count = size * archive.READINGS
    large, large_s = built(folder, "archive", archive.imported, size)
    young, _ = built(folder, "one calibration", archive.imported, 1)
    one = built(folder, "one log", archive.new_lab, 60)
    log = archive.simulate("H2O", archive.START, 1, LOG_READINGS, period_s=1, drift_mk_per_h=0)
    import_rate, reading = importing(folder, one, log, count / large_s)
    replay_s = replaying(large, tries=1 if short else 3)
    querying(large, tries=1 if short else 9)
    flatness.commands(large, young, tries=1 if short else 5)
    dashboard.pages(large, tries=3 if short else 9)
    dashboard.long_csv(one)
    if short:
        return
    beside_others(folder, one, log, import_rate, count / replay_s, reading)
    small, small_s = built(folder, "a tenth", archive.imported, size // 10)
    live_beside_imported(built(folder, "live", archive.captured, size // 10), small)
    table("Readings", f"{count // 10:,}", f"{count:,}")
    figures = [size_figures(small, count // 10, small_s), size_figures(large, count, large_s)]
    for name in figures[0]:
        row(name, *(f"{each[name]:.1f}" for each in figures))
    under_load(large)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--short", action="store_true")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args().short)
