"""Enrolments and revocations while no bus runs, and what is made of them afterwards."""

import datetime as dt
import json
import shutil
from zoneinfo import ZoneInfo

import pytest

from buses import SharedBus
from calrec.access.changes import Change
from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.bus.address import Subjects, sender_of
from calrec.queries.access import authorised
from calrec.record.events.access import AccessEnrolled, AccessRevoked
from calrec.record.events.drafts import Draft, encode
from calrec.record.ledger.enrolments import in_force, revocation, why_shut_out
from calrec.record.recording.attempts import PER_HOUR, Attempts
from calrec.record.recording.recorder import Recorder, Submission
from calrec.record.store.store import Store
from calrec.site.folder import Folder


def event(kind, name, credential, at):
    at = dt.datetime.fromisoformat(at + "Z")
    return kind(role="signatory", name=name, credential=credential * 16, at=at, by="head")


def test_a_day_has_everybody_who_was_authorised_at_any_time_of_it_in_the_labs_zone():
    changes = [
        Change.of(event(*each))
        for each in [
            (AccessEnrolled, "stays", "1", "2026-03-01T09:00"),
            (AccessEnrolled, "visits", "2", "2026-03-02T09:00"),
            (AccessRevoked, "visits", "2", "2026-03-02T11:00"),
            (AccessEnrolled, "at night", "3", "2026-03-02T23:30"),  # 3 March in Berlin
            (AccessEnrolled, "stays", "4", "2026-03-04T09:00"),
        ]
    ]

    def on(day):
        rows = authorised(changes, day and dt.date(2026, 3, day), ZoneInfo("Europe/Berlin"))
        return [(row.name, row.ended) for row in rows.enrolled]

    assert on(1) == [("stays", "replaced")]
    assert on(2) == [("stays", "replaced"), ("visits", "revoked")]
    assert on(3) == [("stays", "replaced"), ("at night", None)]
    assert on(5) == on(None) == [("at night", None), ("stays", None)]


def test_neither_a_wrong_clock_nor_a_late_enrolment_undoes_a_revocation():
    enrolled = event(AccessEnrolled, "x", "1", "2036-01-01T00:00")
    revoked = event(AccessRevoked, "x", "1", "2026-01-01T00:00")
    again = event(AccessEnrolled, "x", "2", "2025-01-01T00:00")
    for events in ([enrolled, revoked], [revoked, enrolled]):
        assert (in_force(events), revocation(events, enrolled.who)) == ({}, revoked)
        assert revocation([*events, again], enrolled.who) is None
    assert in_force([revoked, again, enrolled]) == {again.who: again}


@pytest.mark.parametrize("name", ["No\u00a0break", " Zoe\u0308 ", "two\nlines"])
def test_a_revoked_sender_is_known_whatever_the_name(name):
    store, revoked = Store(None, create=True), event(AccessRevoked, name, "1", "2026-01-01T00:00")
    recorder = Recorder(store)
    recorder.record([Submission(Identity("owner", "o"), encode([Draft(revoked)]))])
    sender = sender_of(Subjects("lab").inbox(Identity("signatory", name)))
    assert "was revoked on 2026-01-01" in why_shut_out(recorder.ledger, sender)
    assert why_shut_out(recorder.ledger, sender._replace(role="operator")) is None
    store.close()


def test_an_attempt_is_listed_in_the_recorders_words_and_only_so_often():
    store = Store(None, create=True)
    attempts, auditor = Attempts(store), Identity("auditor", "a")
    attempts.report(Identity("signatory", "s"), "certificate.issued", "certificate issue")
    for type, command in (("certificate.issued", "Call 555 0100"), ("no.such", "register")):
        with pytest.raises(CalrecError):
            attempts.report(auditor, type, command)
    assert store.refusals(100) == []
    for _ in range(PER_HOUR + 5):
        attempts.report(auditor, "method.registered", "method register")
    attempts.report(Identity("operator", "o"), "method.adopted", None)
    first, *_, last, other = listed = [row.reason for row in store.refusals(100)]
    assert len(listed) == PER_HOUR + 1
    assert first.endswith("`calrec method register`. Ask an operator or a signatory.")
    assert last.endswith("more are not listed.")
    assert other == "The role operator may not record method.adopted. Ask a signatory."
    assert store.head().position == 0
    store.close()


def test_an_earlier_roster_and_changes_made_with_the_bus_down_reach_the_record(calibrated):
    lab, bus = calibrated, SharedBus(calibrated)
    folder, backup = Folder.open(lab.path), lab.files / "backup"

    def change(*arguments):
        return lab.json("access", *arguments, status=1)  # since no server has it

    for name in ("stays", "leaves"):
        change("enrol", "operator", name, "--output", lab.files / f"{name}.toml")
    # An earlier release left just this roster, and nothing beside it.
    folder.enrolments.unlink()
    roster = json.loads((folder.access / "roster.json").read_text())
    roster = [entry | {"enrolled_at": "2025-05-01T08:00:00Z"} for entry in roster]
    (folder.access / "roster.json").write_text(json.dumps(roster))
    shutil.copytree(folder.access, backup)

    assert "Cannot reach" in change("revoke", "operator", "leaves", "--by", "head")["unrecorded"]
    shutil.copytree(backup, folder.access, dirs_exist_ok=True)
    with folder.locked(folder.events):  # as by a `calrec up` that has lost its bus
        applied = change("apply")
    assert "holds the record" in applied["unchecked"]
    assert [each["name"] for each in applied["left_out"]] == ["leaves"]
    assert "leaves" not in (bus.folder / "users.conf").read_text()
    assert lab.list("events", "--type", "access") == []

    with bus:
        lab.run("calibration", "open", "A", "--thermometer", "SPRT-2")
    folder.enrolments.unlink()
    then = lab.json("access", "list", "--on", "2025-06-01")
    assert [(row["name"], row["enrolled_by"], row["ended_by"]) for row in then["enrolled"]] == [
        ("owner", None, None),
        ("stays", None, None),
        ("leaves", None, "head"),
    ]
    assert then["complete_since"] == then["enrolled"][0]["recorded_at"] > "2026"
    assert "is missing here" in lab.run("access", "list", "--on", "2025-06-01").stdout

    # Somebody whom the earlier release revoked is in no event, but in a still older roster.
    older = [*roster[:2], roster[2] | {"name": "left long ago", "hash": "another"}]
    (folder.access / "roster.json").write_text(json.dumps(older))
    assert [each["name"] for each in change("apply")["left_out"]] == ["left long ago"]

    shutil.rmtree(folder.access)
    SharedBus(lab)
    assert [row["name"] for row in lab.json("access", "list")["enrolled"]] == ["owner"]
    folder.enrolments.write_text("[{")
    assert "Move it away" in lab.error("access", "list")
