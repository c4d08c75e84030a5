import hashlib
import json

import pytest

from labs import TRUTH

ISSUE = ("certificate", "issue", "CAL-1", "--by", "signatory")


def test_a_missing_point_blocks_a_certificate_and_cannot_be_accepted(equipped):
    equipped.run("calibration", "open", "CAL-1", "--thermometer", "SPRT-1", "--subrange", 8)
    equipped.import_run("CAL-1", "Sn", 0)
    equipped.import_run("CAL-1", "H2O", 1)
    assert "Zn" in equipped.error(*ISSUE, "--accept", "linear_prediction", "--reason", "Haste.")


def test_a_failed_check_blocks_it_until_accepted_with_a_reason_that_is_printed(calibrated):
    calibrated.import_run("CAL-1", "Zn", 10, offset_mk=30)
    calibrated.import_run("CAL-1", "H2O", 11)
    assert "--accept linear_prediction" in calibrated.error(*ISSUE)
    calibrated.run(*ISSUE, "--accept", "linear_prediction", status=2)
    issued = calibrated.issue("CAL-1", "--accept", "linear_prediction", "--reason", "Agreed.")
    assert issued["number"] == "CERT-00001"  # the refusals spent no number
    assert "Agreed." in calibrated.run("certificate", "show", "CERT-00001").stdout


def test_late_data_supersedes_the_result_but_not_what_was_issued(certified):
    def issued():
        certified.run("certificate", "export", "CERT-00001", "--format", "json", "--output", path)
        return path.read_bytes()

    path = certified.files / "certificate.json"
    before, ohm = issued(), TRUTH.resistance_ohm(300)
    certified.import_run("CAL-1", "Zn", 10, offset_mk=2)
    certified.import_run("CAL-1", "H2O", 11)
    assert issued() == before
    [row] = certified.list("certificates")
    assert (row["status"], row["shift_mk"]) == (
        "affected",
        pytest.approx(-1, abs=0.05),
    )  # of two freezes
    converted = certified.run("convert", "--certificate", "CERT-00001", "--ohm", ohm, "--json")
    assert json.loads(converted.stdout)["t90_c"] == pytest.approx(300, abs=2e-4)
    assert "affected" in converted.stderr


def test_people_issuing_at_once_get_consecutive_numbers_or_a_refusal(calibrated):
    with calibrated.running():
        calibrated.calibrate("CAL-2", "SPRT-2", 20)
        processes = [
            calibrated.spawn("certificate", "issue", name, "--by", "signatory", "--json")
            for name in ("CAL-1", "CAL-2", "CAL-1", "CAL-2")
        ]
        answers = [json.loads(process.communicate()[0]) for process in processes]
        assert sorted(a["number"] for a in answers if "number" in a) == [
            "CERT-00001",
            "CERT-00002",
        ], [a.get("error") for a in answers]
        assert ["already has" in a["error"] for a in answers if "error" in a] == [True, True]


def test_a_trace_reaches_the_readings_their_file_and_the_standards(_calibrated, certified):
    traced = certified.json("trace", "CERT-00001")
    assert [run["readings"]["count"] for run in traced["runs"]] == [880] * 5
    original = (_calibrated.files / "1-Zn.csv").read_bytes()
    assert traced["runs"][1]["files"][0]["sha256"] == hashlib.sha256(original).hexdigest()
    assert {each["number"] for each in traced["standards"]} == {"R-1", "C-H2O", "C-Sn", "C-Zn"}
    assert traced["gaps"] == []


def test_replay_finds_no_difference_or_the_one_that_physics_predicts_and_changes_nothing(certified):
    stored = (certified.path / "events.duckdb").read_bytes()
    assert certified.json("replay")["calibrations"][0]["max_shift_mk"] == 0
    [row] = certified.json("replay", "--set", "corrections.hydrostatic_head=false")["calibrations"]
    assert row["max_shift_mk"] == pytest.approx(2.7 * 0.2, abs=0.01)  # ITS-90's dT/dl of zinc
    assert row["certificates"] == ["CERT-00001"]
    assert (certified.path / "events.duckdb").read_bytes() == stored
    assert "corrections.cell_offset" in certified.error("replay", "--set", "cell_offset=false")


def test_a_published_certificate_converts_without_a_lab(tmp_path):
    from labs import Cli

    # Isotech's sample certificate, serial "Demo", 2004.
    scale = ("convert", "--rtpw", 25.544261, "--coefficient", "a5=-2.796695e-4")
    scale += ("--coefficient", "b5=-3.199472e-4")
    cli = Cli(tmp_path / "none")
    assert cli.json(*scale, "--ohm", 28.561074)["t90_c"] == pytest.approx(29.7646, abs=1e-6)
    assert cli.json(*scale, "--celsius", -38.8344)["ohm"] == pytest.approx(21.563901, abs=1e-7)
    assert "--extrapolate" in cli.error(*scale, "--celsius", 40)
    assert cli.json(*scale, "--celsius", 40, "--extrapolate")["extrapolated"]
