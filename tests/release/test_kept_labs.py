"""What a release stored must open, whole, in every later one. Never make these files again."""

import json

import pytest

from release.kept_labs import DATA, unpacked


@pytest.mark.parametrize("name", sorted(path.name for path in DATA.glob("lab-*.tar.xz")))
def test_a_kept_lab_verifies_with_its_views_and_cache_and_takes_new_events(name, tmp_path):
    kept = unpacked(name, tmp_path)
    signed = ("--checkpoint", tmp_path / "checkpoint.json")
    found = kept.json("verify", "--recompute", *signed)
    assert found["anchored_to"] == found["events"] and found["recomputed"] > 100
    assert kept.json("verify", "--archive", tmp_path / "record.jsonl")["head"] == found["head"]
    kept.run("verify", "--bundle", tmp_path / "bundle.zip")
    statuses = {row["number"]: row["status"] for row in kept.list("certificates")}
    assert statuses == json.loads((tmp_path / "statuses.json").read_text())
    kept.run("calibration", "open", "LATER", "--thermometer", "SPRT-1", "--subrange", 8)
