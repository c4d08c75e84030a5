"""Every way of changing a small record, at every position."""

import dataclasses
import json

import pytest

import engines
from calrec.audit.jsonl import copy_into, line_of
from calrec.audit.recompute import start_spans
from calrec.audit.verify import verify
from calrec.record.events.envelope import GENESIS, link
from calrec.record.store.interface import whole
from calrec.record.store.store import Store
from labs import Cli

FIELDS = ("id", "type", "subject", "actor", "data", "hash")


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    cli = Cli(tmp_path_factory.mktemp("small") / "lab")
    cli.run("init", cli.path)
    cli.register(
        '[[thermometer]]\nid = "T"\nkind = "sprt"\nnominal_ohm = 25.5\n'
        '[[bridge]]\nid = "B"\nlinearity_ppm = 0.1\n[[bench]]\nid = "B"\nbridge = "B"\n'
        + "".join(
            f'[[cell]]\nid = "{p}"\npoint = "{p}"\nimmersion_depth_m = 0\n' for p in ("Ga", "H2O")
        )
    )
    cli.run("calibration", "open", "C", "--thermometer", "T", "--subrange", 11)
    rows = "2026-04-01T09:00:00Z,Ga,0,28.5121\n2026-04-01T10:00:00Z,H2O,0,25.5001\n"
    means = cli.write("m.csv", "time,cell,current_mA,resistance_ohm\n" + rows)
    cli.run("import", means, "--summary", "--calibration", "C", "--bench", "B")
    cli.issue("C")
    cli.run(
        "certificate", "export", "CERT-00001", "--format", "json", "--output", cli.files / "c.json"
    )
    cli.run("checkpoint", "key", cli.files / "key")
    cli.run("checkpoint", "sign", "--key", cli.files / "key", "--output", cli.files / "checkpoint")
    store = Store(cli.path / "events.duckdb", read_only=True)
    cli.events = list(whole(store))
    store.close()
    return cli


def first_fault(events, sql=""):
    with engines.reused():
        store = Store(None, create=True)
    copy_into(store, events)
    if sql:
        store._db.execute(sql)
    report = verify(store)
    store.close()
    return None if report.ok else report.position


def rechained(events):
    hash = GENESIS
    for position, event in enumerate(events, 1):
        event = dataclasses.replace(event, position=position)
        event.hash = hash = link(hash, event.digest())
        yield event


def test_a_changed_removed_inserted_or_swapped_event_is_found_at_its_position(small):
    events = small.events
    assert first_fault(events) is None
    for at, event in enumerate(events, 1):
        field = FIELDS[at % len(FIELDS)]
        where = f"WHERE position = {at}"
        assert first_fault(events, f"UPDATE events SET {field} = {field} || ' ' {where}") == at
        assert first_fault(events, f"UPDATE events SET recorded_us = recorded_us - 1 {where}") == at
        assert first_fault([*events, event]) == at
        if at < len(events):  # The end can be cut off unseen, unless there is a checkpoint.
            assert first_fault(events, f"DELETE FROM events {where}") == at
            swap = f"UPDATE events SET position = {2 * at + 1} - position {where} OR position = {at + 1}"
            assert first_fault(events, swap) == at


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE readings SET resistance_ohm = nextafter(resistance_ohm, 99)",
        "UPDATE readings SET time_us = time_us + 1",
        "UPDATE readings SET u_ohm = 0",
        'UPDATE readings SET "index" = 1',
        "UPDATE readings SET run = (SELECT max(run) FROM readings)",
        "DELETE FROM readings",
        "INSERT INTO readings SELECT * FROM readings",
        "INSERT INTO readings SELECT * REPLACE (9999 AS position) FROM readings",
        "INSERT INTO events SELECT * REPLACE (0 AS position) FROM events LIMIT 1",
    ],
)
def test_everything_that_replay_reads_is_covered(small, sql):
    store = Store(None, create=True)
    copy_into(store, small.events)
    store._db.execute(sql)
    assert not verify(store).ok


def archive(cli, events, *arguments, status=1):
    path = cli.files / "archive.jsonl"
    path.write_bytes(b"".join(line_of(e) if not isinstance(e, bytes) else e for e in events))
    return cli.json("verify", "--archive", path, *arguments, status=status)


def test_a_chain_rewritten_or_cut_at_any_position_is_caught_by_a_checkpoint(small):
    events, pinned = small.events, ("--checkpoint", small.files / "checkpoint")
    pinned += ("--public-key", small.files / "key.pub")
    archive(small, events, *pinned, "--recompute", status=0)
    for at in range(len(events)):
        forged = list(events)
        forged[at] = dataclasses.replace(events[at], actor="owner:someone else")
        assert "rewritten" in archive(small, rechained(forged), *pinned)["fault"]
        assert not archive(small, events[:at], *pinned)["ok"]


def test_a_rewritten_reading_is_caught_by_recomputing_and_by_the_certificates_head(small):
    import struct

    old, new = struct.pack("<d", 28.5121), struct.pack("<d", 28.5122)
    forged = [dataclasses.replace(e, readings=e.readings.replace(old, new)) for e in small.events]
    forged = list(rechained(forged))
    archive(small, forged, status=0)
    assert "plateau.stabilized" in archive(small, forged, "--recompute")["fault"]
    assert "CERT-00001" in archive(small, forged, "--certificate", small.files / "c.json")["fault"]


def test_each_rewritten_result_is_caught_by_whichever_process_takes_its_span(small):
    results = [e for e in small.events if "25.5001" in e.data and '"inputs"' in e.data]
    assert len({event.type for event in results}) == 3
    for event in results:
        forged = dataclasses.replace(event, data=event.data.replace("25.5001", "25.5002"))
        with engines.reused():
            store = Store(None, create=True)
        copy_into(store, rechained([forged if e is event else e for e in small.events]))
        processes = start_spans(store), start_spans(store)
        spans = enumerate(range(0, len(small.events), 3))
        faults = (processes[n % 2]((after, after + 3)).fault for n, after in spans)
        assert next(filter(None, faults)).position == event.position
        store.close()


def test_a_rewritten_result_is_caught_by_recomputing(small):
    forged = [
        dataclasses.replace(e, data=e.data.replace("25.5001", "25.5001001"))
        if e.type == "calibration.computed"
        else e
        for e in small.events
    ]
    found = archive(small, rechained(forged), "--recompute")
    assert "rtpw_ohm" in found["fault"] and "altered" in found["fault"]
    assert found["cause"] == "altered"


def test_a_forged_or_foreign_checkpoint_is_refused(small):
    signed = json.loads((small.files / "checkpoint").read_text())
    forged = small.write("forged", json.dumps(signed | {"position": 5}))
    assert "changed after" in small.error("verify", "--checkpoint", forged)
    small.run("checkpoint", "key", small.files / "other")
    other = ("--checkpoint", small.files / "checkpoint", "--public-key", small.files / "other.pub")
    assert "another key" in small.error("verify", *other)


def test_an_archive_survives_reformatting_but_not_an_edit_or_a_torn_line(small):
    lines = [line_of(event) for event in small.events]
    archive(small, [json.dumps(json.loads(line)).encode() + b"\r\n" for line in lines], status=0)
    assert archive(small, [line.replace(b"28.5121]", b"28.5122]") for line in lines])["position"]
    assert "line" in archive(small, [*lines[:-1], lines[-1][:-20]])["fault"]
    assert "broken" in small.error("restore", small.files / "archive.jsonl", small.files / "new")
    assert not (small.files / "new" / "events.duckdb").exists()
