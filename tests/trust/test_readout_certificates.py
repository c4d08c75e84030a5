"""A simulated readout with a known error, its certificate, and that certificate's file."""

import contextlib
import hashlib
import math
import zipfile

import pytest

from busless import BuslessLab
from calrec.actions import correcting, issuing
from calrec.actions.registering import register
from calrec.audit.impact import impact
from calrec.audit.trace.walk import trace
from calrec.base.errors import CalrecError
from calrec.lab.period import Period
from calrec.queries.calibration import result_of
from calrec.views.certificates import CertificateRow
from labs import BATH, TRUTH, reference_toml
from trust.documents import printed

C0, C1, C2 = 4e-4, -2e-5, 6e-8
WHO = {"by": "someone", "reason": "Simulated."}
SET_POINTS_C = (0.02, 100.0, 200.0, 300.0, 400.0)
CERTIFICATE = f"""
[[bridge]]
id = "BR-1"
[[bridge.certificate]]
number = "B-1"
issued_by = "Simulated laboratory"
date = 2026-01-05
correction_ohm = [{C0}, {C1}, {C2}]
"""


def pt100_ohm(t_c):
    return 100 * (1 + 3.9083e-3 * t_c - 5.775e-7 * t_c**2)


def shown(true_ohm):
    """The root of the certificate's equation: what the readout shows."""
    return 2 * (true_ohm - C0) / (1 + C1 + math.sqrt((1 + C1) ** 2 + 4 * C2 * (true_ohm - C0)))


def compare(cli):
    cli.run("calibration", "open", "CAL-2", "--thermometer", "PT", "--equation", "cvd")
    lines = [
        f"2026-04-01T0{n}:00:00Z,0,{shown(pt100_ohm(t)):.9f},{shown(TRUTH.resistance_ohm(t)):.9f}\n"
        for n, t in enumerate(SET_POINTS_C)
    ]
    means = cli.write("m.csv", "time,current_mA,resistance_ohm,reference_ohm\n" + "".join(lines))
    where = ("--calibration", "CAL-2", "--bench", "B2", "--cell", "Bath", "--reference", "REF")
    cli.run("import", means, "--summary", *where)


@pytest.fixture(scope="session")
def _compared(built_once, _certified):
    def build(cli):
        cli.register(BATH + reference_toml(current_ma=0))
        compare(cli)
        cli.issue("CAL-2")

    return built_once("compared-in-ohms", build, _certified)


@pytest.fixture
def cli(_compared, tmp_path):
    """CERT-00001 is from ratios, and CERT-00002 from the same bridge's ohms."""
    return _compared.copy(tmp_path / "lab")


@pytest.fixture
def lab(cli):
    with contextlib.closing(BuslessLab(cli.path)) as lab:
        lab.register = lambda text: register(lab, cli.write("e.toml", text), "someone")
        yield lab


def result(lab, name="CAL-2"):
    return result_of(lab, name)[1].result


def worst_error_mk(lab):
    scale = result(lab).scale
    return max(abs(1e3 * (scale.t90_c(pt100_ohm(t), True) - t)) for t in SET_POINTS_C)


def statuses(lab):
    return [row.status for row in lab.rows(CertificateRow)]


def standards(lab, calibration):
    return {str(each) for each in issuing.draft(lab, calibration)[0].standards}


def u_ohm(lab, source, name="CAL-2"):
    return next((s.u_ohm for s in result(lab, name).budget.sources if s.name == source), None)


def test_a_readout_without_a_certificate_is_a_stated_gap_that_blocks_nothing(cli):
    found = cli.json("trace", "CERT-00002", status=1)
    assert [gap["message"] for gap in found["gaps"]] == [
        "Readout BR-1 gave ohms, and had no certificate on 2026-04-01."
    ]
    assert [each["id"] for each in found["standards"]] == ["REF"]
    assert {run["resistor"] for run in found["runs"]} == {None}
    assert (found["certificate"]["status"], found["certificate"]["accepted"]) == ("valid", [])
    text = printed(cli, "CERT-00002")
    assert "readout BR-1 none recorded" in text and "RS-1" not in text
    assert not cli.json("trace", "CERT-00001")["gaps"]  # Ratios rest on the resistor.
    [item] = [each for each in cli.json("due", status=1)["items"] if each["kind"] == "bridge"]
    assert (item["status"], item["id"], item["date"]) == ("missing", "BR-1", "2026-04-01")


def test_under_a_released_method_it_is_a_note_and_the_trace_passes(cli):
    cli.run(
        "method", "register", "old", "--set", "readout.traceability=false", "--reason", "As then"
    )
    cli.run("method", "adopt", "old", "--by", "signatory", "--reason", "As then")
    cli.run("certificate", "reissue", "CERT-00002", "--by", "signatory", "--reason", "As then")
    found = cli.json("trace", "CERT-00003")
    assert [each["id"] for each in found["standards"]] == ["RS-1", "REF"]
    [note] = found["notes"]
    assert "Readout BR-1 gave ohms" in note and "RS-1" in note
    assert [len(each["notes"]) for each in cli.json("trace")["certificates"]] == [0, 1]


def test_ohms_that_were_worked_out_from_the_resistor_trace_to_it(lab):
    correcting.correct_equipment(lab, "B2", None, ["ohms_from=resistor"], **WHO)
    found = trace(lab, issuing.reissue(lab, "CERT-00002", **WHO).number)
    assert ([each.id for each in found.standards], found.gaps) == (["RS-1", "REF"], [])
    assert "readout_certificate" not in result(lab).budget.missing


def test_the_correction_recovers_the_truth_from_both_channels_and_leaves_ratios_alone(lab):
    rtpw_ohm = result(lab, "CAL-1").rtpw_ohm
    assert worst_error_mk(lab) > 2
    lab.register(CERTIFICATE.replace("2026-01-05", "2026-04-02").replace("B-1", "B-2"))
    assert statuses(lab) == ["valid", "valid"]  # It is dated after the runs.

    lab.register(CERTIFICATE)
    assert worst_error_mk(lab) < 0.001
    assert result(lab, "CAL-1").rtpw_ohm == rtpw_ohm
    assert statuses(lab) == ["affected", "affected"]
    under = "BR-1 under B-1 of 2026-01-05 from Simulated laboratory"
    assert f"bridge {under}" in standards(lab, "CAL-1")
    assert f"readout {under}" in standards(lab, "CAL-2")
    assert "readout_certificate" in result(lab).budget.missing
    assert not [each for each in result(lab).budget.missing if "resistor" in each]

    [shifted] = [
        each.difference
        for each in impact(lab, "RS-1", Period(), 100, None, 0.25).calibrations
        if each.dependant.calibration == "CAL-2"
    ]
    assert shifted.movement.shift_mk == pytest.approx(0, abs=1e-6)
    assert impact(lab, "BR-1", Period(), None, None, 0.25).certificates == [
        "CERT-00001",
        "CERT-00002",
    ]

    lab.register(CERTIFICATE + "correction_ratio = [0, 3e-6]\nu_ratio = 1e-7")
    assert result(lab, "CAL-1").rtpw_ohm / rtpw_ohm - 1 == pytest.approx(3e-6, rel=1e-3)
    assert u_ohm(lab, "readout_certificate", "CAL-1")[0] == pytest.approx(25 * 1e-7)
    assert worst_error_mk(lab) < 0.001


def test_its_uncertainty_comes_through_both_thermometers(lab):
    def ohm_per_k(ohm_at, t_c):
        return (ohm_at(t_c + 0.01) - ohm_at(t_c)) / 0.01

    lab.register(CERTIFICATE + "u_ohm = 1e-4")
    gains = [ohm_per_k(pt100_ohm, t) / ohm_per_k(TRUTH.resistance_ohm, t) for t in SET_POINTS_C]
    expected = [1e-4 * math.hypot(1, gain) for gain in gains]
    assert u_ohm(lab, "readout_certificate") == pytest.approx(expected, rel=0.02)
    assert "readout_certificate" not in result(lab).budget.missing

    # An error of scale makes both read warm alike, so of its 1 to 2.5 mΩ next to nothing stays.
    lab.register(CERTIFICATE + "u_ppm = 10")
    assert max(u_ohm(lab, "readout_certificate")) < 3e-5


def test_a_reading_beyond_its_range_or_its_time_holds_the_certificate_back(lab):
    lab.register(CERTIFICATE + "min_ohm = 30\nmax_ohm = 240")
    failed = [flag.message for flag in result(lab).flags if flag.check == "readout_range"]
    assert len(failed) == 2 and "25.50" in failed[0] and "247.09" in failed[1]
    with pytest.raises(CalrecError, match="--accept readout_range"):
        issuing.reissue(lab, "CERT-00002", **WHO)

    lab.register(CERTIFICATE + "min_ohm = 25\nmax_ohm = 400")
    number = issuing.reissue(lab, "CERT-00002", **WHO).number
    assert not trace(lab, number).gaps
    correcting.correct_equipment(lab, "BR-1", None, ["interval_years=0.1"], **WHO)
    found = trace(lab, number)
    assert found.certificate.row.status == "affected"
    assert "expired" in {gap.kind for gap in found.gaps}
    with pytest.raises(CalrecError, match="B-1 of bridge BR-1 had expired on 2026-02-11"):
        issuing.reissue(lab, number, **WHO)


def test_bad_certificates_are_refused_with_their_line_and_nothing_is_recorded(lab, cli):
    cli.write("empty.pdf", "")
    head = lab.record.head()
    plain = CERTIFICATE.partition("correction_ohm")[0]
    for text, cause in [
        (plain + "correction_ohm = [0, 1.00002]", "more than 1 %"),
        (plain + "correction_ohm = [0, 0, 0, 0]", "correction_ohm"),
        (plain + "min_ohm = 100\nmax_ohm = 25", "less than max_ohm"),
        (plain + 'file = "absent.pdf"', "no file .*absent.pdf"),
        (plain + 'file = "."', "no file"),
        (plain + "file = 3", "not a path"),
        (plain + 'file = "empty.pdf"', "is empty"),
        ('[[cell]]\nid = "Zn-1"\ncertificate = [{number = "C-Z", file = "e.toml"}]', "C-Zn"),
    ]:
        with pytest.raises(CalrecError, match=rf"e\.toml.* \d+.*{cause}"):
            lab.register(text)
    assert lab.record.head() == head


def test_a_file_attached_later_changes_nothing_and_is_covered_by_the_bundle(cli):
    content = bytes(range(256)) * 5000  # It takes two parts.
    (cli.files / "R 1.pdf").write_bytes(content)
    before = cli.list("calibrations")
    attaching = '[[resistor]]\nid = "RS-1"\ncertificate = [{ number = "R-1", file = "R 1.pdf" }]'
    done = cli.register(attaching)
    assert done["recorded"] == [
        {"what": "resistor RS-1, file of certificate R-1", "new": True, "changed": {}}
    ]
    assert not done["certificates_affected"] and cli.list("calibrations") == before
    assert not cli.register(attaching)["recorded"]

    kept = {"name": "R 1.pdf", "sha256": hashlib.sha256(content).hexdigest()}
    found = cli.json("trace", "CERT-00001")
    assert [each["file"] for each in found["standards"] if each["file"]] == [kept]
    cli.run("certificate", "file", "RS-1", "--output", back := cli.files / "back.pdf")
    assert back.read_bytes() == content
    assert "has no file" in cli.error("certificate", "file", "Zn-1", "--output", back)

    cli.run("certificate", "bundle", "CERT-00001", "--output", bundle := cli.files / "b.zip")
    [packed] = cli.json("verify", "--bundle", bundle)["files"]
    assert (packed["sha256"], packed["anchored"]) == (kept["sha256"], False)
    with zipfile.ZipFile(bundle) as whole:
        entries = {name: whole.read(name) for name in whole.namelist()}
    assert entries[packed["path"]] == content
    for change, fault in [
        ({packed["path"]: b"other"}, "not the file"),
        ({packed["path"]: None}, "is missing"),
        ({"standards/1-more.pdf": b"more"}, "never attached"),
    ]:
        with zipfile.ZipFile(altered := cli.files / "altered.zip", "w") as copy:
            for name, body in (entries | change).items():
                if body is not None:
                    copy.writestr(name, body)
        assert fault in cli.json("verify", "--bundle", altered, status=1)["fault"]


def test_a_bundle_recomputes_corrected_readings_and_its_head_covers_an_earlier_file(cli):
    cli.write("b-1.txt", "A simulated certificate.")
    cli.register(CERTIFICATE + 'u_ohm = 1e-4\nfile = "b-1.txt"')
    cli.run("certificate", "reissue", "CERT-00002", "--by", "signatory", "--reason", "Corrected")
    cli.run("certificate", "bundle", "CERT-00003", "--output", bundle := cli.files / "b.zip")
    found = cli.json("verify", "--bundle", bundle)
    assert found["recomputed"] == 11 and [each["anchored"] for each in found["files"]] == [True]
