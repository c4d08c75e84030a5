"""The recorder's decisions, on a real store."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from calrec.audit.verify import verify
from calrec.base.identity import Identity
from calrec.record.events import catalog
from calrec.record.events.drafts import Draft, encode, reading_drafts
from calrec.record.events.measurement import CalibrationOpened, Job, RunClosed, RunOpened
from calrec.record.events.payload import Payload
from calrec.record.recording.recorder import Recorder, Submission
from calrec.record.store.store import Store
from labs import START, simulated

OWNER = Identity("owner", "someone")


@pytest.fixture
def store(calibrated):
    store = Store(calibrated.path / "events.duckdb")
    yield store
    store.close()


def send(recorder, *drafts, sender=OWNER):
    return recorder.record([Submission(sender, encode(drafts))]).receipts[0]


def opening(name, thermometer="SPRT-1"):
    return Draft(CalibrationOpened(calibration=name, job=Job(thermometer=thermometer)))


def test_the_same_id_is_a_no_op_after_a_restart_and_other_content_is_refused(store):
    assert send(Recorder(store), opening("CAL-2")).added == 1
    restarted = Recorder(store)
    again = send(restarted, opening("CAL-2"))
    assert (again.status, again.added) == ("recorded", 0)
    assert "other content" in send(restarted, opening("CAL-2", "SPRT-2")).reason
    assert len(store.refusals(10)) == 1


def test_a_message_is_recorded_whole_or_not_at_all_and_blocks_nothing_behind_it(store):
    recorder, head = Recorder(store), store.head()
    good = [opening("CAL-2"), *reading_drafts("r", simulated("Zn", 9))]
    messages = (encode([*good, opening("CAL-3", "nobody")]), encode(good))
    batch = recorder.record([Submission(OWNER, message) for message in messages])
    assert [(r.status, r.added) for r in batch.receipts] == [("refused", 0), ("recorded", 2)]
    assert store.head().position == head.position + 2
    assert verify(store).ok


def test_a_reading_sent_again_with_another_value_is_refused(store):
    recorder, readings = Recorder(store), simulated("Zn", 9)
    send(recorder, *reading_drafts("r", readings))
    readings["ratio"][7] += 1e-9
    assert "Reading 7" in send(recorder, *reading_drafts("r", readings[5:10])).reason


spans = st.lists(st.tuples(st.integers(0, 29), st.integers(1, 30), st.booleans()), max_size=8)


@settings(max_examples=25, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(spans=spans)
def test_any_batching_order_and_repetition_records_each_reading_once(store, spans):
    recorder, readings = Recorder(store), simulated("Zn", 9)[:30]
    readings["resistor_temp_c"][3] = 0.0
    run, waiting = f"r{store.head().position}", []
    for first, count, commit in [*spans, (0, 30, True)]:
        sent = readings[first : first + count].copy()
        sent["resistor_temp_c"][sent["index"] == 3] = -0.0
        waiting.append(Submission(OWNER, encode(list(reading_drafts(run, sent)))))
        if commit:
            assert {r.status for r in recorder.record(waiting).receipts} == {"recorded"}
            waiting = []
    assert store.readings([run], 0, store.head().position)[run].tobytes() == readings.tobytes()


def test_a_lost_reading_shows_and_its_late_arrival_supersedes_the_result(calibrated):
    def record(*drafts):
        store = Store(calibrated.path / "events.duckdb")
        assert send(Recorder(store), *drafts).status == "recorded"
        store.close()
        return calibrated.list("runs", "--cell", "In-1")[0]

    readings = simulated("In", 9)
    opened = RunOpened(run="r", calibration="CAL-1", bench="B1", cell="In-1", started_at=START)
    closed = Draft(RunClosed(run="r", readings=880))
    run = record(closed, *reading_drafts("r", readings[1:]), Draft(opened))
    assert run["zero_power_ohm"] is None
    assert "880" in run["reason"]
    assert record(*reading_drafts("r", readings[:1]))["zero_power_ohm"]


def test_a_certificate_on_a_stale_result_is_refused(calibrated, monkeypatch):
    from calrec_services.session import Session

    send_message = Session.send

    def overtaken(self, message):
        late = RunOpened(run="r", calibration="CAL-1", bench="B1", cell="Zn-1", started_at=START)
        send_message(self, encode([Draft(late)]))
        return send_message(self, message)

    monkeypatch.setattr(Session, "send", overtaken)
    assert "has changed" in calibrated.error("certificate", "issue", "CAL-1", "--by", "someone")
    assert calibrated.list("certificates") == []


def test_nobody_but_a_worker_records_a_result(store):
    [result] = store.search(None, "calibration.computed", None, 1)
    assert "may not record" in send(Recorder(store), Draft(result.payload)).reason


def test_an_older_version_is_upcast_step_by_step(monkeypatch):
    class Noted(Payload):
        VERSION = 3
        depth_m: float

        @classmethod
        def upcast(cls, data, version):
            return (
                {"depth_mm": 10 * data["cm"]}
                if version == 1
                else {"depth_m": data["depth_mm"] / 1e3}
            )

    monkeypatch.setitem(catalog.TYPES, "depth.noted", Noted)
    assert catalog.parse("depth.noted", 1, json.dumps({"cm": 25})).depth_m == 0.25


def test_a_refused_message_leaves_no_trace_in_the_ledger(store):
    recorder = Recorder(store)
    run = RunOpened(run="r", calibration="CAL-2", bench="B2", cell="In-1", started_at=START)
    assert send(recorder, opening("CAL-2"), Draft(run), opening("CAL-3", "nobody")).reason
    assert recorder.ledger.users("bench/B2") == set()
    assert recorder.ledger.users("thermometer/SPRT-1") == {"CAL-1"}
    send(recorder, Draft(run.model_copy(update={"calibration": "CAL-1"})))
    assert list(recorder.ledger.members("calibration/CAL-2", "run", RunOpened)) == []
