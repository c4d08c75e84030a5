"""The dashboard's pages beside its list of calibrations, and its CSV of a long run."""

import contextlib
import time
import urllib.request

import numpy as np

from benchmarks.processes import mebibytes, until_stopped
from benchmarks.report import RATIOS, against, row, table
from calrec.record.events.batches import BatchListed, BatchMember
from calrec.record.events.drafts import Draft
from calrec_services.session import open_lab
from calrec_services.web.pages import PAGES

LIST = "calibrations"
_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextlib.contextmanager
def _site(cli):
    with until_stopped(cli, "web", "--port", 0) as (process, said):
        yield process, said.split()[-1].rstrip("/")


def _milliseconds(address):
    began = time.perf_counter()
    with _opener.open(address) as reply:
        reply.read()
    return 1000 * (time.perf_counter() - began)


def _addresses(cli):
    members = tuple(BatchMember(channel=str(n), calibration=f"C{n}") for n in range(1, 11))
    with open_lab(cli.path) as lab:
        lab.submit([Draft(BatchListed(batch="DAY", members=members))])
    run = cli.list("runs", "--calibration", "C0")[0]["run"]
    ids = {"batch": "DAY", "calibration": "C0", "run": run, "readings": run, "drift": "RS0"}
    ids |= dict.fromkeys(("certificate", "trace"), "CERT-00001")
    ids |= dict.fromkeys(("history", "chart"), "T0")
    asked = {page: f"?id={name}" for page, name in ids.items()} | {"search": "?q=T1"}
    return {page: f"/{page}{asked.get(page, '')}" for page in ("", *PAGES, "readings")}


def pages(cli, tries):
    addresses = _addresses(cli)
    table(*RATIOS)
    for state, service in (
        ("with", until_stopped(cli, "up")),
        ("without", contextlib.nullcontext()),
    ):
        with service, _site(cli) as (_, site):
            rounds = [[_milliseconds(site + at) for at in addresses.values()] for _ in range(tries)]
        times = dict(zip(addresses, np.median(rounds, 0), strict=True))
        slowest = max(times, key=times.get)
        work = f"The slowest of {len(times)} pages, `/{slowest}`, {state} `calrec up`"
        against(work, times[slowest], f"the list `/{LIST}`", times[LIST], "ms", 3, most=True)


def long_csv(cli):
    run = cli.list("runs", "--calibration", "C0")[0]
    table("Readings as CSV", "First rows / s", "All / s", "The dashboard's memory / MiB")
    with _site(cli) as (process, site):
        began, peak = time.perf_counter(), 0.0
        with _opener.open(f"{site}/readings.csv?id={run['run']}") as reply:
            lines = reply.read(1 << 16).count(b"\n")
            first_s = time.perf_counter() - began
            while part := reply.read(1 << 22):
                lines, peak = lines + part.count(b"\n"), max(peak, mebibytes(process))
        all_s = time.perf_counter() - began
    assert lines == run["readings"] + 1
    row(f"{run['readings']:,}", f"{first_s:.1f}", f"{all_s:.1f}", f"{peak:.0f}")
