"""The recipes of CONTRIBUTING.md work, and leave what the first release stored verifying."""

import json
import lzma

import pytest

from calrec.audit.known_answers import first_wrong_answer
from calrec.domain.method import Method
from calrec.domain.method.parameters import parameters
from calrec.domain.method.recommended import IMPROVEMENTS
from labs import Cli
from release.sources import ROOT, ChangedCalrec, recipes
from release.surface import format_1_lab

# What the recipes warn against: one more passing check, under every method.
CARELESS = """\
--- shared/calrec/compute/calibration.py
         *conformity_flags(verdict),
+        CalibrationFlag(check="careless", status="pass", message="Fine."),
"""


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    return ChangedCalrec(tmp_path_factory.mktemp("later"), recipes())


def verifications(old):
    yield "verify", "--recompute"
    yield "verify", "--archive", old.files / "record.jsonl", "--recompute"
    yield "verify", "--bundle", old.files / "bundle.zip"


def test_this_installation_gives_the_known_answers_of_every_release():
    assert first_wrong_answer() is None


def test_the_known_answers_cover_every_improvement():
    methods = [
        parameters(Method.model_validate(event["data"]["parameters"]))
        for path in (ROOT / "shared/calrec/audit/known_answers").glob("*.xz")
        for event in map(json.loads, lzma.decompress(path.read_bytes()).splitlines())
        if event["type"] == "method.registered"
    ]
    assert methods
    for each in IMPROVEMENTS:
        assert any(method[each.parameter] == each.recommended for method in methods), each


def test_a_method_that_uses_nothing_new_is_stored_as_the_first_release_stored_it(tmp_path):
    old = format_1_lab(tmp_path)
    old.run("method", "register", "again", "default", "--reason", "The same.")
    first, _, again = old.list("events", "--type", "method.registered")
    assert again["data"]["parameters"] == first["data"]["parameters"]


def test_an_added_check_and_field_leave_the_old_lab_verifying_until_and_after_it_adopts_them(
    later, tmp_path
):
    old = format_1_lab(tmp_path)
    for words in verifications(old):
        later.run(old, *words)
    [replayed] = later.json(old, "replay")["calibrations"]
    assert replayed["identical"]

    changes = later.json(old, "method", "compare", "second", "recommended")["differences"]
    assert {"parameter": "checks.duration", "old": False, "new": True} in changes
    [replayed] = later.json(old, "replay", "--method", "recommended")["calibrations"]
    assert {"flags", "duration_days"} <= set(replayed["differs_in"])
    later.run(old, "method", "adopt", "recommended", "--by", "signatory", "--reason", "Reviewed.")
    result = later.json(old, "calibration", "show", "CAL-1")
    assert result["duration_days"] == pytest.approx(1 / 24)
    assert ("duration", "pass") in [(flag["check"], flag["status"]) for flag in result["flags"]]
    later.run(old, "verify", "--recompute")

    # This calrec lacks the new parameter, and says so.
    found = old.json("verify", "--recompute", status=1)
    assert found["cause"] == "software"
    assert "checks.duration" in found["fault"] and "upgrade calrec" in found["fault"]


def test_a_new_lab_starts_with_the_added_check(later, tmp_path):
    new = Cli(tmp_path / "lab")
    later.run(new, "init", new.path)
    shown = later.json(new, "method", "show")
    assert shown["checks"]["duration"] and "behind_recommended" not in shown


def test_a_lab_that_is_behind_is_told_what_it_misses_with_the_usual_exit_status(
    later, tmp_path, monkeypatch
):
    old = format_1_lab(tmp_path)
    reissue = ("certificate", "reissue", "CERT-00002", "--by", "signatory", "--reason", "Again.")
    for words, status in ((("status",), 1), (("method", "show"), 0), (reissue, 0)):
        said = later.run(old, *words, status=status)
        assert "more than 90 days apart" in said and "replay --method recommended" in said
    monkeypatch.setenv("PYTHONPATH", later.paths)
    with old.running():
        status = later.json(old, "status")
    assert any("90 days" in each for each in status["behind_recommended"])
    assert ("up", "announcer") in [(row["check"], row["of"]) for row in status["checks"]]


def test_an_added_view_and_driver_are_found(later, tmp_path):
    old = format_1_lab(tmp_path)
    old.run("correct", "calibration", "CAL-1", "--set", "customer=Somebody", "--reason", "Missing.")
    rows = later.json(old, "sql", "FROM customers")["rows"]
    assert rows == [{"customer": "Somebody", "calibration": "CAL-1"}]
    assert "example" in later.run(old, "capture", "bridge", "--help")


def test_an_added_algorithm_can_be_replayed(later, tmp_path):
    replayed = later.json(format_1_lab(tmp_path), "replay", "--set", "resistor.value=mean")
    assert replayed["changes"] == [{"parameter": "resistor.value", "old": "latest", "new": "mean"}]


def test_software_that_computes_differently_blames_itself_and_not_the_record(tmp_path):
    careless, old = ChangedCalrec(tmp_path / "careless", CARELESS), format_1_lab(tmp_path)
    for words in verifications(old):
        found = careless.json(old, *words, status=1)
        assert (found["cause"], found["position"] > 0) == ("software", True)
        assert "computes a result differently" in found["fault"]
        assert "calrec 0.1.0, which recorded it" in found["fault"]
