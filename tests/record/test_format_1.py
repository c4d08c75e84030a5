"""What format 1 stored must open, whole, in every later release. Never make this file again.

It holds a simulated calibration under two methods, with a correction and a replaced certificate,
and that lab's export, checkpoint and a bundle.
"""

import pytest

from labs import TRUTH
from release.kept_labs import unpacked


@pytest.fixture
def kept(tmp_path):
    return unpacked("format-1.tar.xz", tmp_path)


def test_its_chain_holds_and_every_result_comes_out_again(kept):
    signed = ("--checkpoint", kept.files / "checkpoint.json")
    assert kept.json("verify", "--recompute", *signed)["readings"] == 720
    kept.run("verify", "--archive", kept.files / "record.jsonl", "--recompute", *signed)
    kept.run("verify", "--bundle", kept.files / "bundle.zip")


def test_its_certificates_convert_and_it_takes_new_events(kept):
    assert [row["status"] for row in kept.list("certificates")] == ["replaced", "valid"]
    ohm = TRUTH.resistance_ohm(156.5985)
    for number, offset_k in (("CERT-00001", 0), ("CERT-00002", 0.0005)):
        converted = kept.json("convert", "--certificate", number, "--ohm", ohm)
        assert converted["t90_c"] == pytest.approx(156.5985 + offset_k, abs=1e-4)
    kept.run("certificate", "export", "CERT-00002", "--output", kept.files / "old.xml")
    from_xml = kept.json("convert", "--certificate", kept.files / "old.xml", "--ohm", ohm)
    assert from_xml["t90_c"] == converted["t90_c"]
    kept.run("trace", "CERT-00002")
    assert kept.import_run("CAL-1", "H2O", 5)["added"] == 880
