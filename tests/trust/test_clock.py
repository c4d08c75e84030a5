"""The recorder's clock dates everything, and is challenged when it jumps."""

import datetime as dt
import time

import pytest

from calrec.base.identity import Identity
from calrec.lab.lab import Lab
from calrec.lab.reading_session import ReadingSession
from calrec.record.events.drafts import Draft, encode, reading_drafts
from calrec.record.events.measurement import CalibrationOpened, Job
from calrec.record.recording import clock
from calrec.record.recording.recorder import Recorder, Submission
from calrec.record.store.store import Store
from labs import simulated

WHY = ("--reason", "Checked against a calendar.")
ISSUE = ("certificate", "issue", "CAL-1", "--by", "signatory")
TEN_YEARS = dt.timedelta(days=3653)


def now():
    return dt.datetime.now(dt.UTC)


def set_clock(patch, error):
    ahead_us = error // dt.timedelta(microseconds=1)
    patch.setattr(clock, "_machine_us", lambda: time.time_ns() // 1000 + ahead_us)
    patch.setattr(Lab, "now", lambda _: now() + error)


def opening(name):
    return ("calibration", "open", name, "--thermometer", "SPRT-2")


def confirming(time):
    return ("correct", "clock", "--today", time.date(), *WHY)


def test_a_jump_is_challenged_before_it_does_harm_and_there_is_a_way_back(calibrated, monkeypatch):
    cli, head = calibrated, calibrated.head()
    with monkeypatch.context() as patch:
        set_clock(patch, TEN_YEARS)
        assert "3,653 days after" in cli.error(*opening("A"))
        assert "set it right first" in cli.error(*confirming(now()))
        assert cli.head() == head
        cli.run(*confirming(now() + TEN_YEARS))  # Somebody insists.
        assert cli.json(*ISSUE)["status"] == "valid"
    assert "days before" in cli.error(*opening("A"))
    assert "calrec correct clock" in cli.spawn("up").communicate()[1]
    [misdated] = cli.json(*confirming(now()))["certificates_affected"]
    assert misdated["status"] == "affected" and "ran ahead" in misdated["note"]
    cli.run(*opening("A"))
    last = cli.list("events", "--limit", 1)[0]
    assert abs(dt.datetime.fromisoformat(last["recorded_at"]) - now()) < dt.timedelta(minutes=5)
    assert cli.list("events", "--limit", 1, "--as-of", now().date() + dt.timedelta(1)) == [last]
    assert cli.json("certificate", "reissue", "CERT-00001", "--by", "s", *WHY)["status"] == "valid"
    cli.run("verify", "--recompute")


@pytest.mark.parametrize("minutes", [40, 20 * 60])
def test_a_clock_that_was_a_little_ahead_is_no_dead_end(calibrated, monkeypatch, minutes):
    with monkeypatch.context() as patch:
        set_clock(patch, dt.timedelta(minutes=minutes))
        calibrated.run(*ISSUE)
    reissue = ("certificate", "reissue", "CERT-00001", "--by", "s", *WHY)
    if minutes > 60:
        assert "dated in the future" in calibrated.run("list", "certificates").stdout
        assert "calrec correct clock" in calibrated.error(*reissue)
        assert calibrated.json(*confirming(now()))["certificates_affected"]
    assert calibrated.json(*reissue)["status"] == "valid"


@pytest.mark.parametrize("error", [TEN_YEARS, -TEN_YEARS])
def test_a_running_recorder_takes_readings_through_a_jump_and_dates_them_rightly(
    calibrated, monkeypatch, error
):
    store = Store(calibrated.path / "events.duckdb")
    recorder = Recorder(store)
    recorder.clock.read_us()
    readings = encode(list(reading_drafts("B1/live", simulated("Zn", 9))))
    job = encode([Draft(CalibrationOpened(calibration="A", job=Job(thermometer="SPRT-2")))])
    person = Submission(Identity("operator", "day shift"), job)
    with monkeypatch.context() as patch:
        set_clock(patch, error)
        batch = recorder.record([Submission(Identity("bench", "B1"), readings), person])
    assert [receipt.status for receipt in batch.receipts] == ["recorded", "refused"]
    assert batch.events[0].recorded_us / 1e6 == pytest.approx(time.time(), abs=60)
    assert recorder.record([person]).receipts[0].added == 1
    store.close()


def test_a_certificate_is_dated_by_the_recorder_and_never_before_its_runs(calibrated, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ReadingSession, "now", lambda _: dt.datetime(2026, 3, 1, tzinfo=dt.UTC))
        assert "is dated 2026-03-02" in calibrated.error(*ISSUE)
    with calibrated.running():
        with monkeypatch.context() as patch:  # a client that would not ask the recorder
            patch.setattr(ReadingSession, "now", lambda _: now() + dt.timedelta(days=2))
            assert "recorder's clock says" in calibrated.error(*ISSUE)
        set_clock(monkeypatch, -TEN_YEARS)
        issued = calibrated.json(*ISSUE)
    assert issued["number"] == "CERT-00001"
    assert abs(dt.datetime.fromisoformat(issued["issued_at"]) - now()) < dt.timedelta(minutes=5)
