import json
import zipfile

import duckdb
import pytest

from labs import EQUIPMENT, Cli, documented, wait_until

WHY = ("--reason", "For the test.")
# dW/dT of the ITS-90 reference function at water and zinc, per mK, and W(Zn).
WATER_SLOPE, ZINC_SLOPE, W_ZINC = 3.9885e-6, 3.4954e-6, 2.5687


def test_the_audit_page_runs_as_written(demo, monkeypatch):
    monkeypatch.chdir(demo.files)
    commands = list(documented("audit.md"))
    assert len(commands) > 25
    for words, status in commands:
        demo.run(*words[1:], status=status)
    statuses = [row["status"] for row in demo.list("certificates")]
    assert statuses == ["affected", "replaced", "withdrawn", "valid"]
    replacement = demo.json("certificate", "show", "CERT-00004")
    assert replacement["replaces"] == "CERT-00002"
    assert "water.rtpw from as_left to last" in replacement["changes"][0]
    restored = Cli(demo.files / "restored-lab")
    for query in ("list calibrations", "list certificates", "history SPRT-1", "verify"):
        assert restored.json(*query.split()) == demo.json(*query.split())
    [parquet] = duckdb.sql("SELECT count(*) FROM 'tables/readings.parquet'").fetchall()
    assert parquet == (demo.json("verify")["readings"],)


def test_a_steady_resistor_error_moves_rtpw_but_not_w_and_records_nothing(certified):
    head = certified.head()
    found = certified.json("impact", "RS-1", "--ppm", 2)
    [row] = found["calibrations"]
    assert row["rtpw_shift_ppm"] == pytest.approx(2, abs=1e-3)
    assert [p["w_shift_mk"] for p in row["points"]] == pytest.approx([0, 0], abs=1e-4)
    assert row["shift_mk"] == pytest.approx(-2e-6 * W_ZINC / ZINC_SLOPE, rel=1e-3)
    assert found["customers"] == [{"customer": "Customer one", "certificates": ["CERT-00001"]}]
    assert certified.json("impact", "RS-1", "--ppm", 0.01)["customers"] == []
    assert certified.json("impact", "RS-1", "--since", "2026-04-01")["calibrations"] == []
    assert certified.head() == head


def test_a_resistor_jump_between_a_point_and_its_water_run_moves_w(equipped):
    equipped.run("calibration", "open", "C", "--thermometer", "SPRT-1", "--subrange", 8)
    for hour, point in ((0, "Sn"), (1, "H2O"), (2, "Zn"), (24, "H2O")):
        equipped.import_run("C", point, hour)
    [row] = equipped.json("impact", "RS-1", "--since", "2026-03-03", "--ppm", 2)["calibrations"]
    shifts = {point["point"]: point["w_shift_mk"] for point in row["points"]}
    assert shifts == pytest.approx({"Sn": 0, "Zn": -2e-6 * W_ZINC / ZINC_SLOPE}, abs=2e-3)
    assert row["rtpw_shift_ppm"] == pytest.approx(2, abs=0.05)  # as left, within its noise


def test_a_cell_offset_gives_its_own_shift_as_foreseen_and_once_corrected(certified):
    [row] = certified.json("impact", "Zn-1", "--mk", -0.8)["calibrations"]
    assert (row["shift_mk"], row["at_t90_c"]) == pytest.approx((-0.8, 419.527), abs=1e-3)
    before = certified.list("events", "--limit", 1)[0]["position"]
    setting = ("--certificate", "C-Zn", "--set", "offset_mk=-0.8")
    [now] = certified.json("correct", "equipment", "Zn-1", *setting, *WHY)["certificates_affected"]
    assert (now["status"], now["shift_mk"]) == ("affected", pytest.approx(-0.8, abs=1e-3))
    gaps = certified.json("trace", "CERT-00001", status=1)["gaps"]
    assert any("C-Zn" in gap["message"] and gap["kind"] == "superseded" for gap in gaps)
    assert certified.list("certificates", "--as-of", before)[0]["status"] == "valid"
    certified.run("trace", "CERT-00001", "--as-of", before)
    assert "Nothing had been recorded" in certified.error("flags", "--as-of", "2001-01-01")


def compare_with_sprt_1(cli):
    cli.register(
        '[[cell]]\nid = "Bath"\npoint = "bath"\n'
        '[[thermometer]]\nid = "PT"\nkind = "industrial"\nnominal_ohm = 100\n'
    )
    job = ("--thermometer", "PT", "--equation", "cvd", "--customer", "Customer two")
    cli.run("calibration", "open", "SECRET-JOB", *job)
    rows = zip((107.79, 175.86, 247.09), (27.53, 45.22, 63.75), strict=True)
    lines = [f"2026-04-01T0{n}:00:00Z,1,{ohm},{ref}\n" for n, (ohm, ref) in enumerate(rows)]
    means = cli.write("m.csv", "time,current_mA,resistance_ohm,reference_ohm\n" + "".join(lines))
    where = (
        "--calibration",
        "SECRET-JOB",
        "--bench",
        "B2",
        "--cell",
        "Bath",
        "--reference",
        "SPRT-1",
    )
    cli.run("import", means, "--summary", *where)
    cli.issue("SECRET-JOB")


def test_impact_follows_a_reference_thermometer_to_its_users(certified):
    compare_with_sprt_1(certified)
    found = certified.json("impact", "Zn-1", "--mk", -5)
    _, indirect = found["calibrations"]
    assert (indirect["through"], indirect["certificates"]) == ("SPRT-1", ["CERT-00002"])
    assert -5 < indirect["shift_mk"] < -4  # near 400 °C, most of what zinc moves
    [direct] = certified.json("impact", "SPRT-1", "--mk", 3)["calibrations"]
    assert direct["shift_mk"] == pytest.approx(3, abs=1e-3)


def test_a_bundle_recomputes_with_no_lab_and_holds_no_other_customers_data(certified, tmp_path):
    compare_with_sprt_1(certified)
    certified.run("certificate", "reissue", "CERT-00001", "--by", "signatory", *WHY)
    nowhere = Cli(tmp_path / "nowhere")
    for number, foreign in (
        ("CERT-00003", (b"Customer two", b"SECRET")),
        ("CERT-00002", (b"Customer one",)),
    ):
        certified.run("certificate", "bundle", number, "--output", path := tmp_path / "b.zip")
        assert nowhere.json("verify", "--bundle", path)["recomputed"] >= 7
        with zipfile.ZipFile(path) as bundle:
            parts = {name: bundle.read(name) for name in bundle.namelist()}
        assert number.encode() in parts["report.txt"]
        assert not [word for word in foreign for part in parts.values() if word in part]
    for name, old, new in (
        ("events.jsonl", b"175.86", b"175.87"),
        ("certificate.json", b"two", b"six"),
    ):
        assert old in parts[name]
        with zipfile.ZipFile(path, "w") as forged:
            for each, content in parts.items():
                forged.writestr(each, content.replace(old, new) if each == name else content)
        assert not nowhere.json("verify", "--bundle", path, status=1)["ok"]


def test_expired_and_missing_certificates_are_named_gaps(calibrated):
    calibrated.run("correct", "equipment", "RS-1", "--set", "interval_years=0.1", *WHY)
    calibrated.run(
        "correct", "equipment", "Sn-1", "--certificate", "C-Sn", "--set", "date=2026-09-01", *WHY
    )
    calibrated.issue("CAL-1", "--accept", "traceability", *WHY)
    [row] = calibrated.json("trace", status=1)["certificates"]
    assert sorted(gap["kind"] for gap in row["gaps"]) == ["expired", "missing"]


def test_voiding_moving_and_taking_back_recompute_the_result(certified):
    def status():
        return certified.list("calibrations")[0]["status"], certified.list("certificates")[0][
            "status"
        ]

    zinc = certified.list("runs", "--cell", "Zn-1")[0]["run"]
    certified.run("correct", "void", zinc, *WHY)
    assert status() == ("incomplete", "affected")
    certified.run("correct", "unvoid", zinc, *WHY)
    assert status() == ("certified", "valid")
    certified.run("correct", "void", zinc, "--readings", "300-349", *WHY)
    step = certified.json("run", "show", zinc)["steps"][0]
    assert step["used"] <= step["plateau_last"] - step["plateau_first"] + 1 - 50
    certified.run("correct", "run", zinc, "--cell", "Sn-1", *WHY)
    assert "Zn" in certified.json("run", "show", zinc)["reason"]
    assert certified.json("impact", "Zn-1")["certificates"] == ["CERT-00001"]
    certified.run("correct", "calibration", "CAL-1", "--set", "thermometer=SPRT-2", *WHY)
    assert certified.json("history", "SPRT-1")["calibrations"] == []
    assert certified.json("chart", "SPRT-1")["charts"] == []
    assert certified.json("verify", "--recompute")["recomputed"] > 20
    assert "empty" in certified.error("correct", "void", zinc, "--reason", " ")


def test_replay_reports_lost_results_flipped_flags_and_a_changed_uncertainty(certified):
    def row(setting):
        return certified.json("replay", "--set", setting)["calibrations"][0]

    lost = row("plateau.sprt.scatter_mk=0.001")
    assert lost["max_shift_mk"] is None
    assert lost["lost"]
    assert lost["in_force"][0]["significant"]
    [flip] = row("limits.sprt.rtpw_stability.fail_mk=0.00001")["flags"]
    assert flip == {"check": "rtpw_stability", "before": "pass", "after": "fail"}
    narrower = row("uncertainty.non_uniqueness=false")
    assert narrower["max_shift_mk"] == 0
    assert narrower["u_after_mk"] < narrower["u_before_mk"]


def test_a_shown_method_is_a_method_file_and_a_misspelt_key_gets_a_suggestion(equipped):
    text = equipped.run("method", "show").stdout
    assert equipped.json("method", "compare", equipped.write("m.toml", text))["differences"] == []
    typo = equipped.write("typo.toml", "[water]\n\npairng = 'mean'\n")
    assert "line 3: unknown key 'water.pairng'. Did you mean 'pairing'" in equipped.error(
        "replay", "--method", typo
    )


def test_an_interrupted_adoption_resumes_and_old_certificates_still_reproduce(certified):
    certified.run("method", "register", "v2", "--set", "corrections.hydrostatic_head=false", *WHY)
    with certified.running("worker", "recorder"):
        adopting = certified.spawn("method", "adopt", "v2", "--by", "signatory", *WHY)
        wait_until(lambda: len(certified.list("events", "--type", "method.adopted")) == 2)
        adopting.kill()
        adopting.communicate()
    [row] = certified.list("certificates")
    assert (row["status"], abs(row["shift_mk"])) == ("affected", pytest.approx(0.54, abs=0.01))
    assert certified.json("replay")["calibrations"][0]["identical"]
    certified.run("verify", "--recompute")


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("DELETE FROM runs", "one SELECT"),
        ("SELECT 1; SELECT 2", "one SELECT"),
        ("COPY runs TO '{folder}/out.csv'", "one SELECT"),
        ("SELECT * FROM read_text('{folder}/calrec.toml')", "disabled"),
        ("SELECT count(*) FROM range(1e13::BIGINT) WHERE range % 7 = 3", "--seconds"),
        ("SELECT list(range::VARCHAR) FROM range(3e8::BIGINT)", "--memory"),
        ("SELECT * FROM range(1e6::BIGINT)", "--rows"),
    ],
)
def test_sql_is_read_only_confined_and_limited(equipped, query, cause):
    seconds = 0.3 if cause == "--seconds" else 60
    assert cause in equipped.error(
        "sql", query.format(folder=equipped.path), "--seconds", seconds, "--memory", 100
    )


def test_sql_joins_readings_to_views_while_the_service_runs(calibrated):
    query = "SELECT point, count(*) AS n FROM readings JOIN runs USING (run) GROUP BY 1 ORDER BY 1"
    with calibrated.running():
        rows = calibrated.json("sql", query)["rows"]
        calibrated.run("export", path := calibrated.files / "record.jsonl")
        assert calibrated.register(EQUIPMENT)["recorded"] == []
    assert rows == [
        {"point": "H2O", "n": 2640},
        {"point": "Sn", "n": 880},
        {"point": "Zn", "n": 880},
    ]
    assert json.loads(path.read_text().splitlines()[-1])["hash"] == calibrated.head()
