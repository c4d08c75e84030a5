"""The papers' methods, as a user reaches them."""

import itertools

import numpy as np
import pytest

from calrec.metrology.its90 import FIXED_POINTS
from calrec.published import validation
from calrec.simulation.runs import SimulatedThermometer
from labs import BATH, TRUTH, Cli


def means(
    cli, calibration, rows, *arguments, header="cell,current_mA,resistance_ohm", day=1, status=0
):
    lines = [
        f"2026-04-{day:02d}T{n // 60:02d}:{n % 60:02d}:00Z,{','.join(map(str, row))}\n"
        for n, row in enumerate(rows)
    ]
    path = cli.write("means.csv", f"time,{header}\n" + "".join(lines))
    where = ("--calibration", calibration, "--bench", "B1")
    return cli.json("import", path, "--summary", *where, *arguments, status=status)


def at_points(truth, *points):
    return [(f"{p}-1", 0, round(truth.resistance_ohm(FIXED_POINTS[p].t90_c), 8)) for p in points]


def test_every_published_case_passes_and_a_wrong_result_would_not(tmp_path, monkeypatch):
    cli = Cli(tmp_path)
    assert len(cli.json("validate")["cases"]) > 90
    monkeypatch.setattr(validation, "noise_ppm", lambda *_: 1.0)
    assert not cli.json("validate", status=1)["ok"]


def test_duris_matrix_and_uncertainty_come_from_the_cli_and_monte_carlo_agrees(demo):
    found = demo.json(
        *("budget", "DURIS-1", "--set", "uncertainty.non_uniqueness=false"),
        *("--at", 100, "--at", 660.323, "--monte-carlo", "--trials", 1000),
    )
    names, matrix = found["covariance"]["resistances"].values()
    assert matrix[names.index("Sn")][names.index("Al")] == pytest.approx(1.10e-9, rel=0.01)
    for row, published_mk in zip(found["temperatures"], (0.400, 0.798), strict=True):
        assert row["u_mk"] == pytest.approx(published_mk, abs=1e-3)
        assert row["monte_carlo_u_mk"] == pytest.approx(
            published_mk, rel=0.07
        )  # 3 σ of 1000 trials
    assert "cell_certificate" in demo.run("budget", "DURIS-1", "--covariance").stdout


def test_a_user_with_their_own_rtpw_does_not_carry_the_resistors_uncertainty(demo):
    own = ("--set", "uncertainty.rtpw_in_use=user", "--set", "uncertainty.user_rtpw_u_mk=0.1")
    [row] = demo.json("budget", "DURIS-1", "--at", 0.01, *own)["temperatures"]
    assert row["u_mk"] == pytest.approx(0.1, abs=1e-3)


def test_an_impossible_correlation_is_refused(equipped):
    text = '[[correlation]]\nsource = "cell_certificate"\nr = -0.9\n'
    assert "impossible" in equipped.error("register", equipped.write("r.toml", text))


def test_the_choice_of_extrapolation_is_shown_side_by_side_and_can_be_replayed(demo):
    [run] = demo.list("runs", "--calibration", "DINU-1")
    assert "25.49796695" in demo.run("run", "show", run["run"]).stdout
    rows = demo.json("replay", "--set", "zero_power.algorithm=quadratic")["calibrations"]
    [row] = [row for row in rows if row["calibration"] == "DINU-1"]
    assert row["max_shift_mk"] == pytest.approx((25.49796695 - 25.49795792) / 0.1017e-3, abs=1e-3)


def test_a_run_at_one_current_is_used_and_said_to_be(demo):
    shown = demo.json("calibration", "show", "GWILLIAM-1")
    assert shown["current_ma"] == 1
    assert shown["runs"][0]["zero_power_ohm"] is None
    assert "1 mA only" in shown["runs"][0]["reason"]


def test_the_point_to_measure_again_is_named(demo):
    assert demo.json("calibration", "quality", "CAL-4")["measure_again"] == "Zn"
    assert "Measure Zn again" in demo.run("calibration", "quality", "CAL-4").stdout


def test_unusual_self_heating_and_a_noisy_bridge_are_flagged(calibrated):
    calibrated.register('[[bridge]]\nid = "BR-1"\nnoise_ppm = 0.16\n')  # 0.04 mK, as simulated
    calibrated.import_run(
        "CAL-1", "H2O", 10, truth=SimulatedThermometer(self_heating_k_per_mw=0.06)
    )
    [run] = calibrated.import_run("CAL-1", "H2O", 11, noise_mk=0.2)["runs"]
    flags = [(flag["check"], flag["message"]) for flag in calibrated.json("flags")["flags"]]
    [heating] = [message for check, message in flags if check == "self_heating_history"]
    assert "heats by 1.5" in heating  # 0.06 K/mW × 25.5 µW
    assert [run["run"] in message for check, message in flags if check == "noise"] == [True]
    step = calibrated.json("run", "show", run["run"])["steps"][0]
    assert step["scatter_ohm"] / step["predicted_scatter_ohm"] == pytest.approx(5, rel=0.25)


def test_a_check_thermometer_that_jumps_is_out_of_control(equipped):
    equipped.register(
        '[[thermometer]]\nid = "CHK"\nkind = "sprt"\nnominal_ohm = 25.5\ncheck = true\n'
    )
    equipped.run("calibration", "open", "CHECKS", "--thermometer", "CHK")
    errors_mk = [*np.random.default_rng(1).normal(0, 0.05, 10), 1.0]
    rows = []
    for error_mk in errors_mk:
        rows += [("Zn-1", 0, f"{TRUTH.resistance_ohm(419.527 + error_mk / 1000):.8f}")]
        rows += [("H2O-1", 0, "25.50000000")]
    last_zinc = means(equipped, "CHECKS", rows)["runs"][-2]["run"]
    [chart] = equipped.json("chart", "CHK", "--cell", "Zn-1")["charts"]
    assert chart["runs"][-1]["value_mk"] == pytest.approx(1 - errors_mk[0], abs=2e-3)
    [flag] = [f for f in equipped.json("flags")["flags"] if f["check"] == "control_chart"]
    assert last_zinc in flag["message"]


def test_limits_from_a_models_history_pass_its_usual_residual_and_fail_an_outlier(equipped):
    random, names = np.random.default_rng(2), [f"P{n}" for n in range(7)]
    item = '[[thermometer]]\nid = "{}"\nkind = "secondary"\nmodel = "M.1"\nnominal_ohm = 25.5\n'
    equipped.register("".join(map(item.format, names)))

    def calibrate(name, b7):
        equipped.run("calibration", "open", name, "--thermometer", name, "--subrange", 8)
        truth = SimulatedThermometer(25.5, random.normal(-5e-4, 3e-4), b7, 0)
        means(equipped, name, at_points(truth, "Zn", "Sn", "H2O"))

    with equipped.running():
        for name in names[:6]:
            calibrate(name, random.normal(-6e-5, 2e-6))
        limits = equipped.files / "limits.toml"
        [model] = equipped.json("statistics", "--limits", limits)["models"]
        # b (W_Sn − 1)(W_Zn − W_Sn) over dW/dT at tin, and the head that these values lack.
        assert model["residuals"][0]["mean_mk"] == pytest.approx(
            -6e-5 * 0.8928 * 0.6761 / 3.713e-6, abs=0.6
        )
        assert model["regressions"][0]["sum"] == pytest.approx(1, abs=0.005)
        calibrate("P6", 0)
        rows = equipped.json("replay", "--method", limits)["calibrations"]
    assert [row["calibration"] for row in rows if row["flags"]] == ["P6"]


def test_a_calibrator_test_gives_the_bridges_linearity_and_enters_later_budgets(calibrated):
    base = dict(zip(("R1", "R2", "R3", "R4"), (0.81, 0.48, 0.36, 0.31), strict=True))
    true = dict(base)
    for (a, x), (b, y) in itertools.combinations(base.items(), 2):
        true |= {f"{a}+{b}": x + y, f"{a}|{b}": x * y / (x + y)}
    true["R1+R2|R3"] = 0.81 + true["R2|R3"]
    errors_ppm = np.random.default_rng(7).normal(0, 0.5, len(true))
    lines = [
        f"{c},{r * (1 + e / 1e6):.12f}\n"
        for (c, r), e in zip(true.items(), errors_ppm, strict=True)
    ]
    path = calibrated.write("rbc.csv", "combination,ratio\n" + "".join(lines))

    def linearity_ohm():
        sources = calibrated.json("budget", "CAL-1")["sources"]
        return next(s["u_ohm"][-1] for s in sources if s["source"] == "bridge_linearity")

    found = calibrated.json("bridge", "linearity", "BR-1", path, "--date", "2026-06-01")
    assert found["base_ratios"] == pytest.approx(base, rel=1e-6)
    assert found["u_ppm"] == pytest.approx(np.sqrt(np.mean(errors_ppm**2)), rel=0.2)
    assert linearity_ohm() == pytest.approx(25.5 * 0.1e-6, rel=1e-3)
    calibrated.run("bridge", "linearity", "BR-1", path, "--date", "2026-01-01")
    assert linearity_ohm() == pytest.approx(25.5e-6 * found["u_ppm"], rel=1e-3)
    assert len(calibrated.json("bridge", "history", "BR-1")["tests"]) == 2
    bad = calibrated.write("bad.csv", "combination,ratio\nR1,0.8\nR1+open(),1.2\n")
    assert "line 3" in calibrated.error("bridge", "linearity", "BR-1", bad)


def test_a_second_standard_shows_the_bridges_error(demo):
    # Gwilliam and Keene, Table 4 at 19.9911 °C: 24.9999225 Ω, where their Table 9 has 24.9999044.
    found = demo.json(
        *("bridge", "check", "IOS-F17", "--resistor", "220371", "--second", "239022"),
        *("--ratio", 0.9999695, "--resistor-temp", 20.001, "--second-temp", 19.9911),
        *("--date", "1992-01-01"),
    )
    assert found["error_micro_ohm"] == pytest.approx(18.1, abs=0.2)
    assert "24.9998685" in demo.run("resistor", "table", "239022", "--date", "1992-01-01").stdout


def test_a_forecast_carries_the_drift_on_and_an_overdue_standard_is_said_to_be(equipped):
    history = [("2019-11-03", 24.99981), ("2022-11-03", 24.999855)]  # 15 µΩ a year up to R-1
    equipped.register(
        '[[resistor]]\nid = "RS-1"\n'
        + "".join(
            f'[[resistor.certificate]]\nnumber = "{d}"\nissued_by = "L"\ndate = {d}\nvalue_ohm = {v}\n'
            for d, v in history
        )
    )
    ahead = equipped.json("drift", "RS-1", "--forecast", "2027-11-03")["forecast"]
    assert (ahead["change_ppm"], ahead["change_mk"]) == pytest.approx((1.2, 0.3), abs=0.002)
    equipped.run("calibration", "open", "C", "--thermometer", "SPRT-1")
    equipped.import_run("C", "H2O", 24 * 365 * 2, resistor_offset_k=0)
    assert "resistor_overdue" in [flag["check"] for flag in equipped.json("flags")["flags"]]


def test_four_emf_samples_give_the_ratio_whatever_the_thermal_emfs(equipped):
    equipped.run("calibration", "open", "C", "--thermometer", "SPRT-1")
    header = "cell,current_mA,resistor_temp_C,sensor_forward,sensor_reverse,standard_forward,standard_reverse"
    row = ("H2O-1", 0, 20, 0.0255 + 3e-6, -0.0255 + 3e-6, 0.025 - 1e-6, -0.025 - 1e-6)
    [run] = means(equipped, "C", [row], header=header)["runs"]
    assert run["zero_power_ohm"] == pytest.approx(1.02 * 24.9999, abs=1e-9)


def pt100(t, r0=100.0):
    return r0 * (
        1 + 3.9083e-3 * t - 5.775e-7 * t * t - (4.183e-12 * (t - 100) * t**3 if t < 0 else 0)
    )


@pytest.mark.parametrize(
    ("r0", "verdict"), [(100.01, "conforms"), (100.057, "undecided"), (100.08, "does not conform")]
)
def test_a_comparison_with_our_own_reference_gives_cvd_a_class_and_a_trace(certified, r0, verdict):
    certified.register(BATH)
    job = ("--thermometer", "PT", "--equation", "cvd", "--tolerance-class", "A")
    certified.run("calibration", "open", "C", *job)
    rows = []
    for t in (0.02, 50, 100, 150, 200):
        reference = TRUTH.resistance_ohm(t)
        reference += 0.032e-3 * reference * (TRUTH.resistance_ohm(t + 1) - reference)  # at 1 mA
        rows.append(("Bath", 1, f"{pt100(t, r0):.7f}", f"{reference:.7f}"))
    header = "cell,current_mA,resistance_ohm,reference_ohm"
    assert "--reference" in means(certified, "C", rows, header=header, status=1)["error"]
    means(certified, "C", rows, "--reference", "SPRT-1", header=header)
    shown = certified.json("calibration", "show", "C")
    assert shown["r0_ohm"] == pytest.approx(r0, abs=1e-4)
    assert shown["coefficients"] == pytest.approx({"A": 3.9083e-3, "B": -5.775e-7}, rel=1e-3)
    assert shown["conformity"]["verdict"] == verdict
    assert verdict in certified.run("certificate", "issue", "C", "--by", "signatory").stdout
    traced = certified.json("trace", "CERT-00002", status=1)
    assert ["Readout BR-1 gave ohms" in gap["message"] for gap in traced["gaps"]] == [True]
    [reference] = traced["references"]
    assert reference["certificate"]["number"] == "CERT-00001"


def test_a_secondary_prt_is_fitted_by_least_squares_against_another_labs_reference(equipped):
    equipped.register(
        BATH + '[[thermometer]]\nid = "SEC"\nkind = "secondary"\nnominal_ohm = 25.5\n'
        '[[thermometer]]\nid = "SPRT-2"\n[[thermometer.certificate]]\nnumber = "X-9"\n'
        'issued_by = "Another lab"\ndate = 2026-01-05\nrtpw_ohm = 25.5\nu_mk = 1\ncurrent_ma = 1\n'
        "coefficients = { a7 = -1.5e-4, b7 = -6e-6, c7 = 7e-7 }\n"
    )
    equipped.run("calibration", "open", "C", "--thermometer", "SEC", "--subrange", 8)
    truth = SimulatedThermometer(25.49, -6e-4, -4e-5, 0)
    rows = [
        ("Bath", 1, f"{truth.resistance_ohm(t):.8f}", f"{TRUTH.resistance_ohm(t):.8f}")
        for t in (400, 300, 200, 100, 0.011)
    ]
    means(
        equipped,
        "C",
        rows,
        "--reference",
        "SPRT-2",
        header="cell,current_mA,resistance_ohm,reference_ohm",
    )
    shown = equipped.json("calibration", "show", "C")
    # The ITS-90's own Wr(0.01 °C) is 1e-8 off, and that goes into each W.
    assert shown["coefficients"] == pytest.approx({"a8": -6e-4, "b8": -4e-5}, abs=3e-8)
    equipped.issue("C")
    traced = equipped.json("trace", "CERT-00001", status=1)  # The readout has no certificate.
    assert ("X-9", "Another lab") in [(s["number"], s["issued_by"]) for s in traced["standards"]]


def test_a_corrected_resistor_marks_a_certificate_even_if_its_readings_were_in_ohms(equipped):
    equipped.run("calibration", "open", "C", "--thermometer", "SPRT-1", "--subrange", 8)
    means(equipped, "C", at_points(TRUTH, "Zn", "Sn", "H2O"))
    equipped.issue("C")
    setting = ("--certificate", "R-1", "--set", "value_ohm=25.0001", "--reason", "A typo.")
    [row] = equipped.json("correct", "equipment", "RS-1", *setting)["certificates_affected"]
    assert "given in ohms" in row["note"]


def test_a_sweep_must_be_the_resistors_own_and_says_what_it_affects(certified):
    text = "temp_C,resistance_ohm\n15,{0}.9990\n20,{0}.9999\n25,{1}.0008\n"
    foreign = certified.write("sweep.csv", text.format(99, 100))
    assert "line 2" in certified.error("resistor", "curve", "RS-1", foreign)
    own = certified.json(
        "resistor", "curve", "RS-1", certified.write("sweep.csv", text.format(24, 25))
    )
    assert own["curve"]["alpha_ppm_per_k"] == pytest.approx(7.2, abs=0.01)
    assert own["certificates_affected"][0]["status"] == "affected"
