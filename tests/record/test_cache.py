"""What the cache saves reading, and that nothing rests on it."""

import contextlib
import itertools
import random
import shutil
import sqlite3

import pytest

from calrec.base.identity import Identity
from calrec.base.readings import from_us
from calrec.record.events.drafts import Draft, encode, reading_drafts
from calrec.record.events.measurement import RunClosed, RunOpened
from calrec.record.ledger import snapshots, tables
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.planning import plan
from calrec.record.recording.recorder import Recorder, Submission
from calrec.record.store.store import Store
from calrec.views import on_demand
from calrec.views.making import all_views
from calrec.views.projection import project_in_memory
from labs import simulated


@pytest.fixture(autouse=True)
def _saved_however_little_is_new(monkeypatch):
    monkeypatch.setattr(snapshots, "LEAST_EVENTS", 1)


def cached(cli):
    return contextlib.closing(Store(cli.path / "events.duckdb", cache=cli.path / "cache"))


def resumed_at(store, position):
    ledger = Ledger.resumed(lambda: store, position)
    ledger.catch_up(store, position)
    return ledger


def said(ledger):
    """Through the questions that everything else asks of a ledger."""
    names = ledger.names("calibration")
    users = [ledger.users(f"{k}/{n}") for k in ("cell", "thermometer") for n in ledger.names(k)]
    plans = [plan(ledger, name) for name in names]
    due = [each.due(ledger.positions) for each in plans]
    return [repr(each) for each in plans], due, users, dict(ledger.tallies), dict(ledger.positions)


@pytest.mark.parametrize("read_ahead", [3, 10_000])
def test_a_ledger_from_the_snapshot_is_the_one_from_the_events_at_any_position(
    varied_events, tmp_path, monkeypatch, read_ahead
):
    monkeypatch.setattr(tables, "READ_AHEAD", read_ahead)
    chance = random.Random(read_ahead)
    cuts = [0, *sorted(chance.sample(range(4, len(varied_events)), 4)), len(varied_events)]
    with contextlib.closing(Store(None, create=True, cache=tmp_path)) as store:
        early = []
        for start, stop in itertools.pairwise(cuts):
            store.append(varied_events[start:stop])
            early.append(Ledger.resumed(lambda: store))  # It reads once the snapshot has moved on.
            snapshots.advance_snapshot(store)
            assert store.snapshot_position() == stop
        for ledger in early[1:]:
            assert said(ledger) == said(Ledger.of(store, ledger.position))
        for position in chance.sample(range(4, len(varied_events)), 4):
            assert said(resumed_at(store, position)) == said(Ledger.of(store, position))
        assert snapshots.snapshot_fault(store, Ledger.of(store)) is None


def test_a_run_that_went_on_is_counted_as_it_stood(calibrated):
    readings = simulated("H2O", 20)[:30]
    where = {"calibration": "CAL-1", "bench": "B1", "cell": "H2O-1"}
    opened = RunOpened(run="B1/live", started_at=from_us(readings["time_us"][0]), **where)
    with cached(calibrated) as store:
        recorder, heads = Recorder(store), []
        blocks = reading_drafts("B1/live", readings, 10)
        for draft in (Draft(opened), *blocks, Draft(RunClosed(run="B1/live", readings=30))):
            recorder.record([Submission(Identity("bench", "B1"), encode([draft]))])
            heads.append(store.head().position)
        snapshots.advance_snapshot(store)
        tallies = [resumed_at(store, position).tallies.get("B1/live") for position in heads]
    assert [tally and tally.readings for tally in tallies] == [None, 10, 20, 30, 30]


def test_a_command_reads_no_event_from_before_the_snapshot(certified, monkeypatch):
    position, afters = certified.json("rebuild")["position"], []
    page = Store.page

    def noted(store, after, until):
        afters.append(after)
        return page(store, after, until)

    monkeypatch.setattr(Store, "page", noted)
    certified.import_run("CAL-1", "H2O", 30)
    certified.run("replay", "--thermometer", "SPRT-1")
    # Workers resume where nothing was due, which is before the certificate and its three files.
    assert afters and min(afters) >= position - 4


def in_sqlite(statement):
    def damage(cache, _):
        with contextlib.closing(sqlite3.connect(cache / "ledger.sqlite")) as database, database:
            assert database.execute(statement).rowcount

    return damage


def older_buckets(cache, older):
    with contextlib.closing(sqlite3.connect(cache / "ledger.sqlite")) as database, database:
        database.execute("ATTACH ? AS older", [str(older / "ledger.sqlite")])
        database.execute("REPLACE INTO buckets SELECT * FROM older.buckets")


def halved(cache, _):
    for file in cache.iterdir():
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


def garbled(cache, _):
    for file in cache.iterdir():
        file.write_bytes(
            file.read_bytes().replace(b"24.9999", b"24.9989").replace(b"\x07", b"\x08")
        )


DAMAGE = {
    "deleted": lambda cache, _: shutil.rmtree(cache),
    "halved": halved,
    "garbled": garbled,
    "facts lost": in_sqlite("DELETE FROM buckets WHERE instr(body, CAST('run.voided' AS BLOB))"),
    "emptied": in_sqlite("UPDATE buckets SET body = x'80'"),
    "older buckets": older_buckets,
    "older as a whole": lambda cache, older: shutil.copytree(older, cache, dirs_exist_ok=True),
}


def test_a_damaged_cache_changes_no_answer_and_is_made_again(certified, tmp_path):
    cache = certified.path / "cache"
    certified.run("rebuild")
    older = shutil.copytree(cache, tmp_path / "older")
    run = certified.list("runs")[1]["run"]
    certified.run("correct", "void", run, "--reason", "For the test.")
    sound, head = shutil.copytree(cache, tmp_path / "sound"), certified.json("verify")["events"]
    for name, damage in DAMAGE.items():
        shutil.copytree(sound, cache, dirs_exist_ok=True)
        damage(cache, older)
        with cached(certified) as store:
            assert said(resumed_at(store, head)) == said(Ledger.of(store)), name
            snapshots.advance_snapshot(store)
            assert store.snapshot_position() == head, name
            expected = b"".join(bytes.fromhex(event.digest()) for event in store.scan(0))
            digests = store.digests(0, head)
            assert digests + store.digests(len(digests) // 32, head) == expected, name


def test_the_snapshot_of_another_history_is_not_used(calibrated, tmp_path):
    other = calibrated.copy(tmp_path / "other")
    for cli, name in ((calibrated, "OURS"), (other, "THEIRS")):
        cli.run("calibration", "open", name, "--thermometer", "SPRT-2", "--subrange", 8)
    shutil.copytree(other.path / "cache", calibrated.path / "cache", dirs_exist_ok=True)
    with cached(calibrated) as store:
        assert store.snapshot_position() == 0


def test_verify_finds_an_edit_whose_checksums_fit_and_rebuild_undoes_it(certified):
    certified.run("rebuild")
    with cached(certified) as store:
        rows = Ledger.of(store).entries()["facts"]["resistor/RS-1"]
        rows = [(*row[:8], row[8].replace("24.9999", "24.9989"), row[9]) for row in rows]
        store.snapshot.save(store.head().position, store.head(), {"facts": {"resistor/RS-1": rows}})
    found = certified.json("verify", "--recompute", status=1)
    assert (found["cause"], found["recomputed"] > 0) == ("views", True)
    assert "resistor/RS-1" in found["fault"]
    certified.run("rebuild")
    assert certified.json("verify")["ok"]


def test_verify_mentions_a_damaged_snapshot(certified):
    certified.run("rebuild")
    DAMAGE["emptied"](certified.path / "cache", None)
    assert "ledger.sqlite was damaged" in certified.run("verify").stderr


def test_the_cache_does_not_hide_an_altered_fact_from_a_replay_or_a_bundle(certified):
    certified.run("rebuild")
    certified.sql(
        "UPDATE events SET data = replace(data, '24.9999', '24.9989') WHERE position < 30"
    )
    assert "resistor.certified of resistor/RS-1" in certified.error("replay")
    bundle = certified.files / "bundle.zip"
    assert "changed" in certified.error("certificate", "bundle", "CERT-00001", "--output", bundle)
    assert not bundle.exists()


@pytest.mark.parametrize("few_owners", [0, 100])
def test_views_of_the_past_are_those_that_the_events_gave_then(
    varied_events, monkeypatch, few_owners
):
    monkeypatch.setattr(on_demand, "FEW_OWNERS", few_owners)
    with contextlib.closing(Store(None, create=True)) as store:
        store.append(varied_events)
        today, last = project_in_memory(store, Ledger.of(store)), len(varied_events)
        for position in (last - 1, *random.Random(few_owners).sample(range(last // 4, last), 2)):
            then = project_in_memory(store, ledger := Ledger.of(store, position))
            asked = on_demand.ViewsOnDemand(lambda: store, ledger, today.select)
            for table in (view.row.TABLE for view in all_views()):
                rows = then.select(table, {})
                for key in {"run", "number", "thermometer", "calibration"} & set(*rows[-1:]):
                    where = {key: rows[-1][key]}
                    assert asked.select(table, where) == then.select(table, where), (table, key)
                assert asked.select(table, {}) == rows, table
