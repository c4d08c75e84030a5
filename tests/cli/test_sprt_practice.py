"""Annealing, open cells and comparisons through the commands. All data is simulated."""

import math

import pytest
from lxml import etree
from pypdf import PdfReader

from calrec.base.errors import CalrecError
from calrec.bench import Bench
from labs import EQUIPMENT, TRUTH, simulated, write_log

OHM_PER_MK = TRUTH.resistance_ohm(0.011) - TRUTH.resistance_ohm(0.01)
W_ZINC = TRUTH.resistance_ohm(419.527) / TRUTH.resistance_ohm(0.01)
WHY = ("--reason", "From the log book.")
NS = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
MORE = """
[[cell]]
id = "Zn-2"
point = "Zn"
immersion_depth_m = 0
certificate = [{ number = "Z", issued_by = "Simulated", date = 2025-10-01, offset_mk = 0, u_mk = 0.3 }]
"""
OUTSIDE = """nominal_ohm = 25.5
[[thermometer.certificate]]
number = "THEIRS"
issued_by = "Simulated"
date = 2025-06-01
rtpw_ohm = 25.4999
u_mk = 0.5
coefficients = { a10 = -1.5e-4 }
"""


def means(lab, calibration, rows, *options, bench="B1"):
    """Each row is an hour in April, a cell, and the temperature of the sensor."""
    text = "time,cell,current_mA,resistance_ohm\n" + "".join(
        f"2026-04-01T{hour:02d}:{step}0Z,{cell},{ma},{TRUTH.resistance_ohm(t) + 8e-5 * ma**2:.9f}\n"
        for hour, cell, t in rows
        for step, ma in enumerate((1, 2))
    )
    where = ("--calibration", calibration, "--bench", bench, "--summary")
    return ("import", lab.write("means.csv", text), *where, *options)


WATER, TIN, ZINC = 0.01 - 0.146e-3, 231.928 + 0.44e-3, 419.527 + 0.54e-3  # with 0.2 m of head


def test_an_annealed_thermometer_from_receipt_to_certificate(certified):
    lab, furnace = certified, ("--temperature-c", 450, "--hours", 4)
    lab.run("calibration", "open", "CAL-2", "--thermometer", "SPRT-1", "--subrange", 8)
    after = [(8, "H2O-1", WATER), (9, "Zn-1", ZINC), (10, "H2O-1", WATER), (11, "Sn-1", TIN)]
    table = means(lab, "CAL-2", [(0, "H2O-1", WATER + 4e-3), *after, (12, "H2O-1", WATER)])
    lab.run(*table)  # The first two values in water become one run, until the anneal is known.
    anneal = ("calibration", "anneal", "CAL-2", *furnace, "--start")
    assert lab.json(*anneal, "2026-04-01T03:00+01:00")["added"]
    assert not lab.json(*anneal, "2026-04-01T02:00Z")["added"]
    assert "--replace" in lab.error("certificate", "issue", "CAL-2", "--by", "signatory")
    lab.run(*table, "--replace")
    for start, cause in [
        ("2026-04-01T03:00Z", "overlaps anneal 1"),
        ("2026-04-01", "a date and a time"),
        ("2026-04-02T03:00", "offset from UTC"),
        ("2126-04-01T03:00Z", "future"),
    ]:
        assert cause in lab.error(*anneal, start)
    assert "temperature_c" in lab.error(
        "correct", "anneal", "CAL-2", 1, "--temperature-c", 4500, *WHY
    )
    assert "no anneal 2" in lab.error("correct", "anneal", "CAL-2", 2, "--void", *WHY)

    rtpw = lab.issue("CAL-2")["rtpw"]
    assert float(rtpw["found_ohm"]) == pytest.approx(TRUTH.rtpw_ohm + 4 * OHM_PER_MK, abs=1e-6)
    assert float(rtpw["left_ohm"]) == pytest.approx(TRUTH.rtpw_ohm, abs=1e-6)
    assert (float(rtpw["shift_mk"]), float(rtpw["change_mk"])) == pytest.approx((4, -4), abs=0.05)
    assert rtpw["previous"]["certificate"] == "CERT-00001"
    entry = lab.json("history", "SPRT-1")["calibrations"][1]
    assert (entry["previous"], entry["anneals"]) == ("CAL-1", 1)
    assert (entry["as_found_shift_mk"], entry["as_left_change_mk"]) == pytest.approx(
        (4, -4), abs=0.05
    )

    for suffix in ("pdf", "xml"):
        lab.run("certificate", "export", "CERT-00002", "--output", lab.files / f"c.{suffix}")
    pages = " ".join(
        " ".join(p.extract_text() for p in PdfReader(lab.files / "c.pdf").pages).split()
    )
    for said in (pages, " ".join(lab.run("certificate", "show", "CERT-00002").stdout.split())):
        assert "450 °C for 4 h from 2026-04-01 02:00 UTC" in said and rtpw["found_ohm"] in said
    tree = etree.parse(lab.files / "c.xml")
    for ref, status, key in (("Found", "before", "found_ohm"), ("Left", "after", "left_ohm")):
        stated = tree.find(f".//*[@refType='calrec_as{ref}']")
        assert stated.findtext(".//dcc:status", None, NS) == f"{status}Adjustment"
        assert stated.findtext("dcc:quantity/si:real/si:value", None, NS) == rtpw[key]
    traced = lab.run(
        "trace", "CERT-00002", status=1
    )  # The readout of these ohms has no certificate.
    assert "Anneal 1 at 450 °C for 4 h" in traced.stdout
    lab.run("certificate", "bundle", "CERT-00002", "--output", lab.files / "b.zip")
    lab.run("verify", "--bundle", lab.files / "b.zip")

    def notes(*words):
        return {
            each["number"]: each["note"] for each in lab.json(*words, *WHY)["certificates_affected"]
        }

    assert "anneals" in notes("correct", "anneal", "CAL-2", 1, "--hours", 3)["CERT-00002"]
    assert notes("correct", "anneal", "CAL-2", 1, "--hours", 4) == {"CERT-00002": None}
    assert "against CERT-00001" in notes("certificate", "withdraw", "CERT-00001")["CERT-00002"]
    assert "rtpw_stability" in notes("correct", "anneal", "CAL-2", 1, "--void")["CERT-00002"]
    lab.run("verify", "--recompute")


def test_a_pressure_is_stated_corrected_shown_and_refused_where_it_means_nothing(certified):
    lab, runs = certified, {run["point"]: run for run in certified.list("runs")}
    zinc, at_90 = runs["Zn"]["run"], ("--pressure-kpa", 90, "--u-pressure-kpa", 1)
    [affected] = lab.json("correct", "run", zinc, *at_90, *WHY)["certificates_affected"]
    assert abs(affected["shift_mk"]) == pytest.approx(0.043 * 11.325, rel=1e-2)
    assert (
        "90 kPa (u 1 kPa). The correction to 101.325 kPa is +0.487 mK"
        in lab.run("run", "show", zinc).stdout
    )
    lab.run("certificate", "reissue", "CERT-00001", "--by", "signatory", *WHY)
    assert "pressure of 90 kPa +0.487 mK" in " ".join(lab.run("trace", "CERT-00002").stdout.split())
    assert "--no-pressure" in lab.error("correct", "run", runs["H2O"]["run"], *at_90, *WHY)
    for wrong in (1013.25, 101325, 1.013, 760):
        assert "in kPa" in lab.error("correct", "run", zinc, "--pressure-kpa", wrong, *WHY)
    lab.run("correct", "run", zinc, "--no-pressure", *WHY)
    assert lab.json("run", "show", zinc)["resistance_ohm"] == runs["Zn"]["resistance_ohm"]

    lab.run("calibration", "open", "OPEN", "--thermometer", "SPRT-2")
    tin = [(1, "Sn-1", TIN - 0.033e-3 * 11.325)]
    assert "H2O" in lab.error(*means(lab, "OPEN", [*tin, (2, "H2O-1", WATER)], *at_90))
    assert lab.list("runs", "--calibration", "OPEN") == []
    lab.run(*means(lab, "OPEN", tin, *at_90))
    assert "not with this pressure" in lab.error(*means(lab, "OPEN", tin, "--pressure-kpa", 91))
    log = write_log(lab.files / "live.csv", simulated("In", 900))
    where = ("--calibration", "OPEN", "--bench", "B1", "--cell", "In-1")
    lab.run("capture", "log", log, *where, *at_90, "--idle", 0.1)
    imported, captured = lab.list("runs", "--calibration", "OPEN")
    assert imported["resistance_ohm"] == pytest.approx(TRUTH.resistance_ohm(231.928), abs=1e-7)
    assert (captured["pressure_kpa"], captured["u_pressure_kpa"]) == (90, 1)
    with Bench(lab.path, "B2") as bench, pytest.raises(CalrecError, match="in kPa"):
        bench.open_run("OPEN", "In-1", pressure_kpa=987)


def test_cells_benches_and_labs_are_compared(equipped):
    lab = equipped
    lab.register(EQUIPMENT.replace("nominal_ohm = 25.5\n", OUTSIDE, 1) + MORE)
    lab.run("calibration", "open", "C", "--thermometer", "SPRT-1")
    rows = [(0, "H2O-1", WATER), (1, "Zn-1", ZINC), (2, "Zn-2", 419.528), (3, "H2O-1", WATER)]
    lab.run(*means(lab, "C", rows))

    def compared(*words):
        return {p["point"]: p for p in lab.json("calibration", "compare", "C", *words)["points"]}

    [zinc] = compared("--cells", "Zn-1", "Zn-2").values()
    assert zinc["difference_mk"] == pytest.approx(-1, abs=1e-3) and zinc["agrees"] is False
    # The water run is the same one, so only the two cells' certificates are left.
    assert zinc["expanded_u_mk"] == pytest.approx(2 * math.hypot(0.2, 0.3), rel=0.02)

    lab.run(*means(lab, "C", [(5, "H2O-1", WATER + 1e-4)], bench="B2"))
    [later] = compared("--cells", "Zn-1", "Zn-2").values()  # Rtpw's change is common to both.
    assert later["first_u_mk"] > zinc["first_u_mk"] + 0.01
    assert later["expanded_u_mk"] == pytest.approx(zinc["expanded_u_mk"], rel=1e-3)
    [water] = compared("--benches", "B1", "B2").values()
    assert water["difference_mk"] == pytest.approx(-0.1, abs=1e-3)
    assert water["covariance_mk2"] >= 0.2**2

    [water] = compared("--certificate", "THEIRS").values()  # Its range ends at indium.
    assert water["second"] == pytest.approx(25.4999) and water["second_u_mk"] == 0.5
    [entry] = lab.json("history", "SPRT-1")["calibrations"]
    assert entry["previous"] == "THEIRS"
    assert entry["as_found_shift_mk"] == pytest.approx(1e-4 / OHM_PER_MK, abs=1e-2)

    typed = f"zn={W_ZINC:.10f}+-1mK"
    zinc = compared("--value", typed, "--shared-u-mk", 0.3)["Zn"]
    # Ours is the mean of both cells. The two reference functions part by 5e-9 in W at water.
    assert zinc["difference_mk"] == pytest.approx(0.5, abs=5e-3)
    u_mk = math.sqrt(zinc["first_u_mk"] ** 2 + 0.5**2 - 2 * 0.3**2)
    assert zinc["en"] == pytest.approx(zinc["difference_mk"] / (zinc["k"] * u_mk))
    heated = compared("--value", f"H2O={TRUTH.rtpw_ohm + 8e-5}±1mK", "--current-ma", 1)["H2O"]
    assert heated["first"] - water["first"] == pytest.approx(8e-5, rel=1e-6)
    for words, cause in [
        (("--value", "Zn=2.5687+-1"), "U in mK"),
        (("--value", "Zn=65.5+-1mK"), "give W at Zn"),
        (("--value", "Zn=nan+-1mK"), "give W at Zn"),
        (("--value", "Al=3.3+-1mK"), "It has: H2O, Zn"),
        (("--value", typed, "--shared-u-mk", 0.6), "cannot share"),
        (("--cells", "Zn-1", "Sn-1"), "no run in cell"),
        (("--certificate", "NONE"), "NONE"),
    ]:
        assert cause in lab.error("calibration", "compare", "C", *words)
    lab.run("calibration", "compare", "C", status=2)
