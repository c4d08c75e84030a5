"""A review is tied to a result, and a lab can require one from someone who did not measure."""

from calrec.bench import Bench
from calrec.site.folder import os_user
from trust.documents import exported, printed

WHY = ("--reason", "It was left out.")
REQUIRED = '[lab]\nname = "L"\naddress = "A"\ncountry = "DE"\nrequire_review = true\n'
ISSUE = ("certificate", "issue", "CAL-1", "--by", "signatory")
REVIEW = ("calibration", "review", "CAL-1")


def test_a_required_review_is_by_someone_else_lapses_with_its_result_and_is_printed(calibrated):
    cli = calibrated
    cli.run(*REVIEW)  # by whoever imported the runs, which does until the lab requires more
    assert cli.list("calibrations")[0]["reviewed_by"] == os_user()
    cli.register(REQUIRED.replace("true", "false"))
    [change] = cli.register(REQUIRED)["recorded"]
    assert change["changed"] == {"require_review": {"old": False, "new": True}}
    assert cli.list("calibrations")[0]["reviewed_by"] is None
    assert "no longer counts" in cli.error(*ISSUE)
    assert "measured 'CAL-1'" in cli.error(*REVIEW)
    cli.run(*REVIEW, "--by", "second checker")
    cli.run("correct", "calibration", "CAL-1", "--set", "measured_by=Day shift", *WHY)
    assert "calibration review CAL-1" in cli.error(*ISSUE)
    assert "measured 'CAL-1'" in cli.error(*REVIEW, "--by", "day  SHIFT")
    cli.run(*REVIEW, "--by", "second checker")
    reviewed_at = cli.list("events", "--type", "calibration.reviewed")[-1]["recorded_at"]
    assert cli.json(*ISSUE)["review"]["by"] == "second checker"
    assert f"Reviewed by second checker on {reviewed_at[:10]}" in printed(cli, "CERT-00001")
    assert "second checker" in exported(cli, "CERT-00001", ".xml").read_text()
    assert cli.list("certificates")[0]["reviewed_by"] == "second checker"
    cli.run("verify", "--recompute")


def test_where_a_bench_measured_the_record_must_say_who_worked_at_it(calibrated):
    calibrated.register(REQUIRED)
    with calibrated.running():
        with Bench(calibrated.path, "B1") as bench:
            with bench.open_run("CAL-1", "In-1", name="live"):
                pass
            assert bench.flush(30)
        calibrated.run("correct", "void", "B1/live", *WHY)
        assert "measured_by=NAME" in calibrated.error(*REVIEW, "--by", "second checker")
