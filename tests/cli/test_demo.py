"""The demo lab. The papers' figures here went through the bus, the store and the workers."""

import csv
import io

import pytest


def test_the_tour_shows_a_certificate_a_flag_a_drift_a_trace_and_a_replay(demo):
    for shown in ("CERT-00002", "linear_prediction  fail", "NPL-1982", "880 readings", "Try next"):
        assert shown in demo.tour
    assert "Nothing was recorded" in demo.tour


def test_the_tour_shows_a_batch_in_which_one_probe_is_out_of_its_class(demo):
    assert "batch show DAY-1" in demo.tour
    probes = demo.json("batch", "show", "DAY-1")["calibrations"]
    assert [each["r0_ohm"] for each in probes] == pytest.approx(
        [100.012, 99.968, 100.095], abs=1e-3
    )
    assert [each["verdict"] for each in probes] == ["conforms", "conforms", "does not conform"]


def test_three_benches_published_at_the_same_time(demo):
    actors = [e["actor"] for e in demo.list("events", "--type", "reading", "--limit", 999)]
    first_of_each = [actors.index(f"bench:B{number}") for number in (1, 2, 3)]
    assert max(first_of_each) < len(actors) - actors[::-1].index("bench:B3") - 1


def test_the_demo_runs_again_but_never_over_a_real_lab(demo, tmp_path):
    assert (demo.path / "DEMO").read_text()  # The fixture's earlier lab had an empty one.
    assert "B3" in {row["id"] for row in demo.list("equipment")}
    assert len(demo.list("certificates")) == 3
    demo.run("init", tmp_path / "real")
    assert "not a demo lab" in demo.error("demo", tmp_path / "real")


def test_dinu_and_neagus_zero_power_resistance(demo):
    [run] = demo.json("calibration", "show", "DINU-1")["runs"]
    assert run["zero_power_ohm"] == pytest.approx(25.49795792, abs=1e-8)


def test_duris_and_palencars_ratios_and_coefficients(demo):
    shown = demo.json("calibration", "show", "DURIS-1")
    w = {point["point"]: point["w"] for point in shown["points"]}
    assert w == pytest.approx({"Sn": 1.892716716, "Zn": 2.568757266, "Al": 3.375748208}, abs=1e-9)
    assert shown["rtpw_ohm"] == pytest.approx(24.80019333, abs=1e-8)
    published = {"a7": -6.88252e-5, "b7": -2.89112e-5, "c7": 4.94437e-6}
    assert shown["coefficients"] == pytest.approx(published, abs=1e-10)


def test_gwilliam_and_keenes_ratios_and_resistor_history(demo):
    shown = demo.json("calibration", "show", "GWILLIAM-1")
    w = {point["point"]: point["w"] for point in shown["points"]}
    assert (w["Ga"], w["Hg"]) == pytest.approx((1.118092, 0.844212), abs=1e-6)
    drift = demo.json("drift", "239022")
    values = [certificate["value_ohm"] for certificate in drift["certificates"]]
    assert values == pytest.approx(
        [24.999785, 24.999895, 24.999905, 24.999905, 24.999903], abs=5e-7
    )
    assert drift["drift"]["end_to_end"]["mk_per_year"] == pytest.approx(0.11, abs=0.006)


def test_history_shows_the_simulated_shift_in_millikelvin(demo):
    first, second = demo.json("history", "SPRT-1")["calibrations"]
    assert first["rtpw_shift_mk"] is None
    assert second["rtpw_shift_mk"] == pytest.approx(0.06e-3 / 0.1018 * 1e3, abs=0.03)
    zinc = next(point for point in second["points"] if point["point"] == "Zn")
    assert zinc["shift_mk"] == pytest.approx(-1e-6 * 1.5689 / 3.495e-3 * 1e3, abs=0.06)


@pytest.mark.parametrize(
    "line",
    ["history SPRT-1", "drift RS-1", "flags", "calibration show CAL-1"]
    + [f"list {what}" for what in ("calibrations", "runs", "certificates", "equipment", "events")],
)
def test_every_view_is_a_table_json_and_csv_and_is_rebuilt_from_the_events(demo, line):
    before = demo.json(*line.split())
    assert demo.run(*line.split()).stdout.count("\n") > 2
    assert len(list(csv.DictReader(io.StringIO(demo.run(*line.split(), "--csv").stdout)))) > 1
    (demo.path / "views.duckdb").unlink()
    assert demo.json(*line.split()) == before
