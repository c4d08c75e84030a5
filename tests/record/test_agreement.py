"""Live results, replayed results and rebuilt views agree, however the messages came."""

import random
from datetime import timedelta

import pytest

from calrec.record.events.drafts import Draft, encode, reading_drafts
from calrec.record.events.measurement import RunClosed, RunOpened
from calrec.views.runs import RunRow
from calrec_services.session import open_lab
from labs import POINTS, START, simulated

CALIBRATIONS = {"A": ("SPRT-1", "B1"), "B": ("SPRT-2", "B2")}


def record(cli, chance):
    """With no `chance`, in order and whole; else cut up, repeated and shuffled."""
    messages = []
    for name, (thermometer, bench) in CALIBRATIONS.items():
        cli.run("calibration", "open", name, "--thermometer", thermometer, "--subrange", 8)
        for hour, point in enumerate(POINTS):
            run, readings = f"{bench}/{hour}", simulated(point, hour)
            setup = {"calibration": name, "bench": bench, "cell": f"{point}-1"}
            messages.append(
                Draft(RunOpened(run=run, started_at=START + timedelta(hours=hour), **setup))
            )
            for _ in range(2 if chance else 1):
                messages += reading_drafts(
                    run, readings, chance.randint(150, 880) if chance else 880
                )
            messages.append(Draft(RunClosed(run=run, readings=len(readings))))
    if chance:
        chance.shuffle(messages)
    with open_lab(cli.path) as lab:
        while messages:
            count = chance.randint(1, 8) if chance else len(messages)
            assert lab.send(encode(messages[:count])).status == "recorded"
            del messages[:count]
            if chance and chance.random() < 0.2:
                lab.rows(RunRow)  # so that the views are built in many steps
        lab.settle()
    return answers(cli)


def answers(cli):
    queries = (
        "calibration show A",
        "calibration show B",
        "history SPRT-1",
        "flags --all",
        "chart SPRT-2",
    )
    return [cli.json(*query.split()) for query in queries]


@pytest.fixture(scope="module")
def in_order(_equipped, tmp_path_factory):

    return record(_equipped.copy(tmp_path_factory.mktemp("order") / "lab"), None)


@pytest.mark.parametrize("seed", range(5))
def test_any_batching_and_interleaving_gives_the_same_results(equipped, in_order, seed):
    assert record(equipped, random.Random(seed)) == in_order
    assert all(row["identical"] for row in equipped.json("replay")["calibrations"])
    equipped.run("rebuild")
    assert answers(equipped) == in_order
    equipped.run("verify", "--recompute")
