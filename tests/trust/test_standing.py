"""A certificate that is in doubt never reads `valid`."""

import json
import zipfile

import duckdb
import pytest

from labs import Cli
from trust.documents import exported, printed

WHY = ("--reason", "Found in an audit.")
SIGN = ("--by", "signatory", *WHY)
ACCEPT = ("--accept", "traceability")


def statuses(cli):
    return [row["status"] for row in cli.list("certificates")]


def offset_tin(cli, mk):
    setting = ("--certificate", "C-Sn", "--set", f"offset_mk={mk}")
    return cli.json("correct", "equipment", "Sn-1", *setting, *WHY)


def test_doubt_passes_down_the_chain_and_blocks_issuing_until_it_is_accepted(chain):
    before = exported(chain, "CERT-00003", ".pdf").read_bytes()
    told = offset_tin(chain, 50)["certificates_affected"]
    assert [(row["status"], row["shift_mk"] is None) for row in told] == [
        ("affected", False),
        ("affected", True),
        ("affected", True),
    ]
    assert "CERT-00002" in chain.json("certificate", "show", "CERT-00003")["note"]
    refusal = chain.error("certificate", "reissue", "CERT-00003", *SIGN)
    assert "CERT-00001" in refusal and "--accept traceability" in refusal
    assert chain.json("certificate", "reissue", "CERT-00003", *SIGN, *ACCEPT)["status"] == "valid"
    assert "Gap in traceability, accepted: Certificate CERT-00002" in printed(chain, "CERT-00004")
    assert "Gap in traceability" in exported(chain, "CERT-00004", ".xml").read_text()
    offset_tin(chain, 90)  # More than was accepted.
    assert statuses(chain) == ["affected", "affected", "replaced", "affected"]
    offset_tin(chain, 0)
    assert statuses(chain) == ["valid", "valid", "replaced", "affected"]
    assert exported(chain, "CERT-00003", ".pdf").read_bytes() == before
    chain.run("verify", "--recompute")


def test_a_gap_that_was_accepted_for_one_cause_does_not_cover_another(chain):
    chain.run("correct", "calibration", "CAL-1", "--set", "customer=A secret", *WHY)
    [doubt] = chain.json("certificate", "reissue", "CERT-00002", *SIGN, *ACCEPT)["doubts"]
    assert "results have not changed" in doubt["message"] and "secret" not in doubt["message"]
    chain.run("correct", "calibration", "CAL-1", "--set", "customer=Another", *WHY)
    assert statuses(chain)[-1] == "valid"
    chain.run("correct", "equipment", "Sn-1", "--certificate", "C-Sn", "--set", "u_mk=30", *WHY)
    assert statuses(chain)[-1] == "affected"


def test_under_an_earlier_method_a_gap_is_a_remark_and_the_doubt_stays(chain):
    chain.run("method", "register", "earlier", "--set", "issuing.trace_gap=remark", *WHY)
    chain.run("method", "adopt", "earlier", *SIGN)
    assert statuses(chain) == ["valid"] * 3
    offset_tin(chain, 50)
    assert chain.json("certificate", "reissue", "CERT-00002", *SIGN)["status"] == "affected"
    assert "Gap in traceability: Certificate CERT-00001" in printed(chain, "CERT-00004")


def test_a_change_to_what_it_prints_affects_it_and_lists_show_the_printed_customer(certified):
    def correct(*words):
        certified.run("correct", *words, *WHY)
        [row] = certified.list("certificates")
        assert row["customer"] == "Customer one"
        return row["status"], row["note"]

    assert correct("equipment", "SPRT-1", "--set", "note=In drawer 3") == ("valid", None)
    status, note = correct("equipment", "SPRT-1", "--set", "serial=S-2")
    assert (status, note) == ("affected", "The serial is S-2 in place of not stated.")
    assert correct("equipment", "SPRT-1", "--set", "serial=none")[0] == "valid"
    assert "Other in place" in correct("calibration", "CAL-1", "--set", "customer=Other")[1]
    assert correct("calibration", "CAL-1", "--set", "customer=Customer one")[0] == "valid"
    issuer = ("--certificate", "C-Zn", "--set", "issued_by=Another laboratory")
    assert "Another laboratory" in correct("equipment", "Zn-1", *issuer)[1]


def test_a_cmc_affects_it_only_where_it_changes_u(certified):
    lab = '[lab]\nname = "L"\naddress = "A"\ncmc = [{ point = "Zn", expanded_u_mk = %s }]\n'
    certified.register(lab % 0.001)
    assert statuses(certified) == ["valid"]
    assert certified.register(lab % 20)["certificates_affected"][0]["status"] == "affected"


def test_a_standard_that_turns_out_to_have_expired_is_a_gap_all_down_the_chain(chain):
    chain.run("correct", "equipment", "Zn-1", "--set", "interval_years=0.1", *WHY)
    assert statuses(chain) == ["affected"] * 3
    for row in chain.json("trace", status=1)["certificates"]:
        assert [g for g in row["gaps"] if g["kind"] == "expired" and "C-Zn" in g["message"]]
    assert "had expired" in chain.error("certificate", "reissue", "CERT-00001", *SIGN)
    chain.run("certificate", "reissue", "CERT-00001", *SIGN, *ACCEPT)
    assert "Through reference SPRT-1" in chain.error("certificate", "reissue", "CERT-00002", *SIGN)


def test_flags_and_trace_agree_that_a_resistor_had_expired(certified):
    certified.run("correct", "equipment", "RS-1", "--set", "interval_years=0.1", *WHY)
    assert "resistor_overdue" in {flag["check"] for flag in certified.json("flags")["flags"]}
    gaps = certified.json("trace", "CERT-00001", status=1)["gaps"]
    assert {gap["kind"] for gap in gaps} == {"expired", "superseded"}


def edit_views(cli, statement):
    with duckdb.connect(str(cli.path / "views.duckdb")) as views:
        views.execute(statement)


def test_nothing_that_leaves_the_lab_rests_on_the_views(certified):
    copy, early = exported(certified, "CERT-00001", ".json"), certified.files / "early.zip"
    certified.run("certificate", "bundle", "CERT-00001", "--output", early)
    certified.run("certificate", "withdraw", "CERT-00001", *WHY)
    edit_views(certified, "UPDATE certificates SET status = 'valid', note = NULL")
    assert statuses(certified) == ["withdrawn"]
    assert "changed outside calrec" in certified.run("list", "certificates").stderr
    # Whoever knows how can mend the checksum too.
    mended = "hash(*COLUMNS(* EXCLUDE (_checksum)))"
    edit_views(
        certified, f"UPDATE certificates SET _checksum = (SELECT {mended} FROM certificates)"
    )
    assert statuses(certified) == ["valid"]
    assert certified.json("certificate", "show", "CERT-00001")["status"] == "withdrawn"
    for words in (
        ("certificate", "export", "CERT-00001", "--output", copy),
        ("convert", "--certificate", "CERT-00001", "--ohm", 30),
    ):
        assert "is withdrawn" in certified.run(*words).stderr
    certified.run(
        "certificate", "bundle", "CERT-00001", "--output", late := early.with_stem("late")
    )
    report = zipfile.ZipFile(late).read("report.txt").decode()
    assert "(withdrawn)" in report and "no gaps" not in report
    found = certified.json("verify", "--recompute", status=1)
    assert found["cause"] == "views" and "status of CERT-00001" in found["fault"]
    with certified.running():
        assert certified.json("verify", status=1)["cause"] == "views"
        certified.run("rebuild")
        certified.run("verify")

    certified.run("export", archive := certified.files / "record.jsonl")
    for given in (
        ("--certificate", copy),
        ("--bundle", early),
        ("--archive", archive, "--certificate", copy),
    ):
        assert certified.json("verify", *given)["certificates"][0]["status"] == "withdrawn"
    nowhere = Cli(certified.files / "nowhere")
    assert "was withdrawn" in nowhere.run("verify", "--bundle", late).stdout
    assert "Only the lab" in nowhere.run("verify", "--bundle", early).stdout
    forged = certified.write("forged.json", json.dumps(json.loads(copy.read_text()) | {"by": "X"}))
    assert "something else" in certified.json("verify", "--certificate", forged, status=1)["fault"]

    assert certified.issue("CAL-1")["after_withdrawn"] == "CERT-00001"
    assert "place of CERT-00001, which was withdrawn" in printed(certified, "CERT-00002")
    assert statuses(certified) == ["withdrawn", "valid"]


@pytest.mark.parametrize(
    "statement",
    ["DELETE FROM flags WHERE status = 'pass'", "UPDATE points SET w = w + 1e-7"],
)
def test_verify_compares_every_view_with_the_events(certified, statement):
    certified.list("runs")
    certified.run("verify")
    edit_views(certified, statement)
    assert certified.json("verify", status=1)["cause"] == "views"
