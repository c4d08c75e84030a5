"""Rules that hold whichever command, script or client records."""

import contextlib

import pytest

from calrec.actions import issuing
from calrec.actions.calibrations import open_calibration
from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.record.events.decisions import Acceptance
from calrec.record.events.drafts import Draft, encode
from calrec.record.events.equipment import BridgeChecked
from calrec.record.events.measurement import CalibrationOpened, Job
from calrec.record.recording import rules
from calrec.record.recording.recorder import Recorder, Submission
from calrec.record.store.store import Store
from calrec_services.session import open_lab
from labs import BATH, START

CLASSES = "IEC 60751 classes apply to industrial sensors such as a Pt100"
SPRT_IN_CLASS_A = CalibrationOpened(
    calibration="C", job=Job(thermometer="SPRT-1", tolerance_class="A")
)


def receipt(cli, payload):
    """Straight to the recorder, as any client of the bus could."""
    with contextlib.closing(Store(cli.path / "events.duckdb")) as store:
        message = Submission(Identity("owner", "someone"), encode([Draft(payload)]))
        return Recorder(store).record([message]).receipts[0]


def correction(what, name, setting):
    return "correct", what, name, "--set", setting, "--reason", "Mistyped."


def test_an_sprt_is_not_opened_with_a_tolerance_class(equipped):
    job = ("--thermometer", "SPRT-1", "--tolerance-class", "A")
    assert CLASSES in equipped.error("calibration", "open", "C", *job)
    assert CLASSES in receipt(equipped, SPRT_IN_CLASS_A).reason
    assert equipped.list("calibrations") == []


def test_no_correction_gives_an_sprt_a_tolerance_class(equipped):
    equipped.register(BATH)
    equipped.run("calibration", "open", "S", "--thermometer", "SPRT-1")
    equipped.run("calibration", "open", "P", "--thermometer", "PT", "--tolerance-class", "A")
    head = equipped.head()
    assert CLASSES in equipped.error(*correction("calibration", "S", "tolerance_class=A"))
    assert CLASSES in equipped.error(*correction("calibration", "P", "thermometer=SPRT-1"))
    assert CLASSES in equipped.error(*correction("equipment", "PT", "nominal_ohm=25.5"))
    assert equipped.head() == head
    assert equipped.json(*correction("calibration", "P", "tolerance_class=none"))["recorded"]
    assert equipped.json(*correction("equipment", "PT", "nominal_ohm=25.5"))["recorded"]


def test_a_record_that_already_has_such_a_class_opens_and_can_be_corrected(equipped, monkeypatch):
    with monkeypatch.context() as first_release:
        first_release.setattr(rules, "_check_tolerance_class", lambda job, ledger: None)
        assert receipt(equipped, SPRT_IN_CLASS_A).status == "recorded"
    assert equipped.json(*correction("calibration", "C", "customer=Acme"))["recorded"]
    assert equipped.json(*correction("equipment", "SPRT-1", "serial=A7"))["recorded"]
    assert equipped.list("calibrations")[0]["customer"] == "Acme"
    assert equipped.json("verify", "--recompute")["ok"]
    assert CLASSES in equipped.error(*correction("calibration", "C", "tolerance_class=B"))
    assert equipped.json(*correction("calibration", "C", "tolerance_class=none"))["recorded"]


def test_a_script_that_opens_a_calibration_again_is_told_what_differs(calibrated):
    job = Job(thermometer="SPRT-1", subranges=(8, 8), customer="Customer one")
    with open_lab(calibrated.path) as lab:
        assert not open_calibration(lab, "CAL-1", job).added
        with pytest.raises(CalrecError, match="already open with another thermometer, customer"):
            open_calibration(lab, "CAL-1", Job(thermometer="SPRT-2", subranges=(8,)))


def test_an_acceptance_and_a_replacement_need_a_reason_on_every_path(certified):
    reissue = ("certificate", "reissue", "CERT-00001", "--by", "someone", "--reason", " ")
    certified.run(*reissue, status=2)
    certified.run("certificate", "issue", "CAL-1", "--by", "someone", "--accept", "x", status=2)
    with open_lab(certified.path) as lab:
        with pytest.raises(CalrecError, match="why CERT-00001 is replaced"):
            issuing.reissue(lab, "CERT-00001", "someone", " ")
        [issued] = lab.record.search(None, "certificate.issued", None, 1)
    second = {"number": "CERT-00002", "sequence": 2, "replaces": "CERT-00001"}
    unexplained = issued.payload.model_copy(update=second)
    assert "why CERT-00001 is replaced" in receipt(certified, unexplained).reason
    accepted = {"reason": "A new address.", "accepted": (Acceptance(check="x", reason=""),)}
    assert "'x' is accepted" in receipt(certified, unexplained.model_copy(update=accepted)).reason


def test_a_bridge_is_not_checked_with_one_resistor_in_both_places(equipped):
    check = BridgeChecked(
        standard="BR-1",
        measured_on=START.date(),
        resistor="RS-1",
        second="RS-1",
        ratio=1,
        resistor_temp_c=20,
        second_temp_c=20,
        by="someone",
        reason="Measured.",
    )
    assert "two different" in receipt(equipped, check).reason
