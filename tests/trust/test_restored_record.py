"""An older or a copied record is noticed, and no number is used twice."""

import contextlib
import json
import shutil

import pytest

from buses import SharedBus
from labs import Cli, wait_until

WHY = ("--reason", "The disk failed.")
SIGN = ("--by", "signatory", *WHY)
OPEN = ("calibration", "open", "NEW", "--thermometer", "SPRT-2")


@pytest.fixture(scope="module")
def _put_back(built_once, _certified):
    def build(cli):
        shutil.copy(cli.path / "events.duckdb", cli.files / "older")
        cli.run("certificate", "withdraw", "CERT-00001", "--reason", "Wrong probe.")
        cli.issue("CAL-1")
        cli.list("certificates")
        shutil.copy(cli.path / "events.duckdb", cli.files / "later")
        shutil.copy(cli.files / "older", cli.path / "events.duckdb")

    return built_once("put-back", build, _certified)


@pytest.mark.parametrize("gone", ["witness", "views.duckdb"])
def test_an_older_record_stops_every_command_until_its_loss_is_recorded(_put_back, tmp_path, gone):
    cli = _put_back.copy(tmp_path / "lab")
    shutil.rmtree(cli.path / gone) if gone == "witness" else (cli.path / gone).unlink()
    for words in (("list", "certificates"), ("certificate", "show", "CERT-00001"), OPEN):
        refusal = cli.error(*words)
        assert "certificate CERT-00002" in refusal and "withdrawal of CERT-00001" in refusal
    assert "CERT-00002" in cli.json("verify", status=1)["fault"]
    assert "CERT-00002" in cli.spawn("up").communicate()[1]
    resumed = cli.json("correct", "record", *WHY)
    assert resumed == {"lost_certificates": ["CERT-00002"], "next_number": "CERT-00003"}
    [row] = cli.list("certificates")
    assert row["status"] == "withdrawn" and "Wrong probe." in row["note"]
    for words in (("certificate", "show"), ("certificate", "withdraw", *WHY), ("trace",)):
        assert "it is void" in cli.error(*words, "CERT-00002")
    assert "CERT-00002, of CAL-1" in cli.run("list", "certificates").stdout
    issued = cli.issue("CAL-1")
    assert (issued["number"], issued["after_withdrawn"]) == ("CERT-00003", "CERT-00002")
    cli.run("verify", "--recompute")


def test_a_lost_correction_is_named_and_its_certificate_stays_affected(certified):
    shutil.copy(events := certified.path / "events.duckdb", older := certified.files / "older")
    offset = ("--certificate", "C-Sn", "--set", "offset_mk=50", "--reason", "Mistyped.")
    certified.run("correct", "equipment", "Sn-1", *offset)
    shutil.copy(older, events)
    refusal = certified.error("list", "certificates")
    assert "made CERT-00001 affected" in refusal and "cell/Sn-1: Mistyped." in refusal
    certified.run("correct", "record", *WHY)
    assert certified.list("certificates")[0]["status"] == "affected"


def test_putting_the_later_record_back_is_all_that_it_takes(_put_back, tmp_path):
    cli = _put_back.copy(tmp_path / "lab")
    cli.error("list", "certificates")
    shutil.copy(_put_back.files / "later", cli.path / "events.duckdb")
    assert [row["status"] for row in cli.list("certificates")] == ["withdrawn", "valid"]


@pytest.mark.parametrize("how", ["copied", "restored", "copied without the rest"])
def test_a_copy_says_so_records_it_and_can_be_told_the_last_number(certified, how):
    copy = Cli(certified.files / "copy")
    if how == "restored":
        certified.run("export", archive := certified.files / "record.jsonl")
        certified.run("restore", archive, copy.path)
    else:
        rest = shutil.ignore_patterns(*(() if how == "copied" else ("witness", "views.*", "bus")))
        shutil.copytree(certified.path, copy.path, ignore=rest)
    origin = how.split()[0]
    assert f"lab was {origin}" in copy.run("list", "certificates").stderr
    assert copy.head() == certified.head()
    assert copy.json(*OPEN)["added"]
    *_, noted, opened, _ = copy.list("events")
    assert (noted["type"], noted["data"]["origin"]) == ("lab.restored", origin)
    assert opened["type"] == "calibration.opened"
    assert copy.run("list", "certificates").stderr == ""
    if how == "copied":
        tell = ("correct", "record", *WHY, "--last-number")
        assert "already holds" in copy.error(*tell, "CERT-00000")
        assert "such as" in copy.error(*tell, "the fifth")
        copy.run(*tell, "CERT-00700")
        copy.run(*tell, "CERT-00007")  # A slip can be put right.
        assert copy.json("certificate", "reissue", "CERT-00001", *SIGN)["number"] == "CERT-00008"


def test_a_folder_that_is_only_renamed_is_no_copy(certified):
    moved = Cli(certified.path.rename(certified.files / "renamed"))
    assert moved.run("list", "certificates").stderr == ""


def listed(cli):
    answer = json.loads(cli.run("list", "certificates", "--json", status=None).stdout)
    return [(row["number"], row["status"]) for row in answer.get("certificates", ())]


def test_promotion_names_a_divergence_and_what_forcing_loses_and_leaves_no_stale_views(certified):
    first, second = certified, certified.copy(certified.files / "second")
    second.run(*OPEN)  # It goes its own way,
    with SharedBus(first) as bus:
        first.run("certificate", "reissue", "CERT-00001", *SIGN)  # while the lab issues.
        first.list("certificates")
        worker, auditor = bus.enrol("worker", "elsewhere"), bus.enrol("auditor", "assessor")
        for name in ("access", "views.duckdb"):
            copy = shutil.copytree if name == "access" else shutil.copy
            copy(first.path / name, second.path / name)
        with contextlib.ExitStack() as stack:
            with first.running("worker", "recorder"):
                stack.enter_context(worker.running("worker", "projector"))
                assert listed(auditor) == [("CERT-00001", "replaced"), ("CERT-00002", "valid")]
            refusal = second.error("standby", "promote")
            assert "diverged" in refusal and "certificate CERT-00002" in refusal
            assert second.json("standby", "promote", "--force")["lost_certificates"] == [
                "CERT-00002"
            ]
            assert not (second.path / "views.duckdb").exists()
            with second.running("worker", "recorder"):
                wait_until(lambda: listed(auditor) == [("CERT-00001", "withdrawn")])
        assert second.issue("CAL-1")["number"] == "CERT-00003"
        assert "diverged" in first.error("standby", "promote")
        second.run("verify", "--recompute")
