"""What the record knows against a result reaches the certificate. All data is simulated."""

import re
import shlex
from datetime import timedelta

import numpy as np
import pytest

import calrec
from calrec.domain.method import Method
from calrec.queries.methods import as_toml
from labs import BATH, START, TRUTH, reference_toml

MORE = (
    reference_toml(date="2025-06-01", u_mk=0.3)
    + """
[[resistor]]
id = "RS-2"
nominal_ohm = 25.0
certificate = [
  { number = "A", issued_by = "Simulated", date = 2023-03-03, value_ohm = 24.99988, u_ohm = 2e-6 },
  { number = "B", issued_by = "Simulated", date = 2024-09-03, value_ohm = 24.99994, u_ohm = 2e-6 },
]

[[resistor]]
id = "RS-3"
nominal_ohm = 25.0
certificate = [{ number = "A", issued_by = "Simulated", date = 2026-01-01, value_ohm = 25, u_ohm = 1e-4 }]

[[bench]]
id = "B3"
bridge = "BR-1"
resistor = "RS-2"

[[bench]]
id = "B4"
bridge = "BR-1"
resistor = "RS-3"
"""
    + "".join(
        f'[[cell]]\nid = "{point}"\npoint = "{point}"\nimmersion_depth_m = 0\n'
        'uncertainty = [{ source = "impurities", u_mk = 0.05 }]\n'
        for point in ("H2O", "In")
    )
    + '[[cell]]\nid = "Oil"\npoint = "bath"\nuncertainty = [{ source = "uniformity", u_mk = 0.1 }]\n'
)
IN_C = 156.5985
DECISION = ("--by", "signatory", "--reason", "Reviewed.")


@pytest.fixture
def lab(built_once, _equipped):
    return built_once("standards", lambda cli: cli.register(BATH + MORE), _equipped)


def load(cli, calibration, hour, *options, bench="B1", minutes=0.5, status=0, **columns):
    values = np.broadcast_arrays(*map(np.atleast_1d, ({"current_mA": 1} | columns).values()))
    lines = [",".join(["time", *({"current_mA": 1} | columns)])] + [
        f"{START + timedelta(hours=hour, minutes=n * minutes):%Y-%m-%dT%H:%M:%SZ},"
        + ",".join(f"{value:.9f}" for value in row)
        for n, row in enumerate(zip(*values, strict=True))
    ]
    file = cli.write(f"{calibration}-{hour}.csv", "\n".join(lines) + "\n")
    where = ("--calibration", calibration, "--bench", bench)
    return cli.json("import", file, *where, *options, status=status)


def mean(cli, calibration, hour, cell, **more):
    return load(cli, calibration, hour, "--cell", cell, "--summary", u_ohm=1e-6, **more)


def opened(cli, name, thermometer="SPRT-1", *options):
    cli.run(
        "calibration", "open", name, "--thermometer", thermometer, *(options or ("--subrange", 10))
    )


def noise(count, mk=0.03):
    return np.random.default_rng(count).normal(0, mk * 1e-4, count)


def two_levels(cli, name, apart_mk):
    opened(cli, name)
    ohm = TRUTH.resistance_ohm(IN_C) + noise(400) + np.repeat([0, apart_mk * 1e-4], [60, 340])
    load(cli, name, 0, "--cell", "In", resistance_ohm=ohm)
    mean(cli, name, 5, "H2O", resistance_ohm=25.5)


def error_over_u(cli, number, t90_c, ohm=None):
    found = cli.json(
        "convert", "--certificate", number, "--ohm", ohm or TRUTH.resistance_ohm(t90_c)
    )
    return abs(found["t90_c"] - t90_c) * 1e3 / (2 * found["u_mk"])


def checks(cli, name):
    return {
        flag["check"]: flag["status"] for flag in cli.json("calibration", "show", name)["flags"]
    }


def sources_mk(cli, name, t90_c):
    return cli.json("budget", name, "--at", t90_c)["temperatures"][0]["by_source_mk"]


def test_the_other_points_pick_the_level_and_every_view_of_the_run_follows(lab):
    two_levels(lab, "C", 400)
    number = lab.issue("C")["number"]
    assert error_over_u(lab, number, 150) < 1 and checks(lab, "C")["plateau_level"] == "warn"
    traced = lab.json("trace", number, status=None)["runs"][0]
    assert traced["plateau"]["steps"][0]["plateau_last"] < 60
    assert lab.json("run", "show", traced["run"])["steps"][0]["plateau_last"] < 60
    with calrec.open_lab(lab.path) as reader:
        assert "plateau" not in reader.readings(traced["run"])["use"].to_pylist()[60:]
    lab.run("verify", "--recompute")


def test_where_nothing_shows_the_level_the_refusal_gives_the_command_that_picks_it(lab):
    two_levels(lab, "C", -20)
    refusal = lab.error("certificate", "issue", "C", "--by", "signatory")
    assert "2026-03-02 08:00 to 2026-03-02 08:29" in refusal
    first, _ = re.findall(r"calrec (correct void .*')", refusal)
    lab.run(*shlex.split(first))
    assert error_over_u(lab, lab.issue("C")["number"], 150) < 1


def test_a_resistors_drift_is_counted_and_its_new_certificate_stays_out_of_w(lab):
    opened(lab, "C")
    for hour, cell, t90_c in ((0, "In", IN_C), (24, "H2O", 0.01)):
        mean(lab, "C", hour, cell, bench="B3", ratio=TRUTH.resistance_ohm(t90_c) / 25)
    assert error_over_u(lab, lab.issue("C")["number"], 0.02) < 1
    new = 'number = "{}", issued_by = "Simulated", date = {}, value_ohm = {}, u_ohm = 2e-6'
    table = '[[resistor]]\nid = "RS-2"\ncertificate = [{{ {} }}]\n'
    routine = lab.register(table.format(new.format("D", "2026-09-03", 25.00002)))
    assert routine["certificates_affected"] == []
    lab.register(table.format(new.format("C", "2026-03-03", 25)))
    shown = lab.json("calibration", "show", "C")
    assert shown["points"][0]["w"] == pytest.approx(
        TRUTH.resistance_ohm(IN_C) / TRUTH.resistance_ohm(0.01), abs=2e-9
    )
    assert shown["rtpw_ohm"] == pytest.approx(TRUTH.resistance_ohm(0.01), abs=1e-7)
    lab.run("verify", "--recompute")


def compared(cli, name, bench="B1", count=60, reference_ohm=0.0, ramp_mk=0.0, **more):
    """The thermometer and the reference are alike, but for what is added to the reference."""
    opened(cli, name)
    ohm = TRUTH.resistance_ohm(IN_C) + np.linspace(-0.5, 0.5, count) * ramp_mk * 1e-4
    own, other = ohm + noise(count), ohm + noise(count)[::-1] + reference_ohm
    columns = {"resistance_ohm": own, "reference_ohm": other}
    if bench == "B4":  # Its resistor is truly 4 ppm above its certificate.
        columns = {"ratio": own / 25.0001, "reference_ratio": other / 25.0001}
    load(cli, name, 100, "--cell", "Oil", "--reference", "REF", bench=bench, **columns, **more)
    water = {"ratio": 25.5 / 25.0001} if bench == "B4" else {"resistance_ohm": 25.5}
    mean(cli, name, 105, "H2O", bench=bench, **water, **({"current_mA": 0} if more else {}))


def test_a_references_water_check_reaches_its_users_whenever_it_is_recorded(lab):
    compared(lab, "C", reference_ohm=TRUTH.resistance_ohm(IN_C) * 4e-4 / 25.5)
    assert error_over_u(lab, lab.issue("C")["number"], 149) > 3
    opened(lab, "CHECK", "REF", "--customer", "Ourselves")
    [check] = mean(lab, "CHECK", 50, "H2O", resistance_ohm=25.5004)["runs"]
    assert lab.list("certificates")[0]["status"] == "affected"
    number = lab.json("certificate", "reissue", "CERT-00001", *DECISION)["number"]
    assert error_over_u(lab, number, 149) < 1 and checks(lab, "C")["reference_drift"] == "warn"
    assert all(row["identical"] for row in lab.json("replay")["calibrations"])
    lab.run("certificate", "bundle", number, "--output", lab.files / "bundle.zip")
    lab.run("verify", "--bundle", lab.files / "bundle.zip")
    lab.run("correct", "void", check["run"], "--reason", "The mantle was not free.")
    assert "reference_drift" not in checks(lab, "C")
    lab.run("verify", "--recompute")


def test_an_expired_reference_blocks_the_certificate(lab):
    compared(lab, "C")
    lab.run("correct", "equipment", "REF", "--set", "interval_years=0.5", "--reason", "Policy.")
    assert "had expired on 2025-12-01" in lab.error(
        "certificate", "issue", "C", "--by", "signatory"
    )


def test_a_common_resistors_error_cancels_in_r_and_not_in_w(lab):
    compared(lab, "C", bench="B4")
    [point] = lab.json("calibration", "show", "C")["points"]
    true_w = TRUTH.resistance_ohm(point["t90_c"]) / 25.5
    assert point["w"] - true_w == pytest.approx(4e-6 * true_w, rel=0.03)
    assert point["u_w"] > 4e-6 * true_w and point["u_ohm"] < 1e-6 * point["resistance_ohm"]


def test_a_reference_that_carries_the_same_currents_is_counted(lab):
    current_ma = np.repeat([1, 2**0.5, 1], 40)
    opened(lab, "C")
    ohm = TRUTH.resistance_ohm(IN_C)
    columns = {
        "resistance_ohm": ohm + 3e-4 * current_ma**2 + noise(120),
        "reference_ohm": ohm + 2e-4 * (current_ma**2 - 1) + noise(120)[::-1],
    }
    load(lab, "C", 100, "--cell", "Oil", "--reference", "REF", current_mA=current_ma, **columns)
    mean(lab, "C", 105, "H2O", current_mA=0, resistance_ohm=25.5)
    assert 0.3 < error_over_u(lab, lab.issue("C")["number"], 149) < 1


def test_a_ramping_bath_is_flagged_and_its_lag_is_counted(lab):
    compared(lab, "C", reference_ohm=5 / 3 * 1e-4, ramp_mk=150)  # 5 mK a minute, 20 s behind
    assert checks(lab, "C")["bath_ramp"] == "warn"
    assert 0.3 < error_over_u(lab, lab.issue("C")["number"], 149) < 1


@pytest.mark.parametrize(("rounds", "given"), [(1, 2), (12, 2), (12, 3)])
def test_too_few_probes_are_refused_with_the_right_number(lab, rounds, given):
    opened(lab, "C", "PT", "--equation", "cvd")
    text = "".join(
        "resistance_ohm,temperature_c\n"
        + rounds
        * "".join(
            f"{r0 * (1 + 3.9e-3 * t):.5f},{t}\n"
            for r0 in (100, 100.03, 99.98, 100.01, 99.97, 100.05)
        )
        for t in (0, 40, 80, 120)
    )
    options = ("--calibration", "C", "--bench", "B1", "--cell", "Bath", "--summary", "--channel", 1)
    options += ("--start", "2026-03-02T08:00Z", "--interval", 10, "--value", "current_ma=1")
    file = lab.write("bath.csv", text)
    assert re.search(
        r"--probes (\d+ or )*6", lab.error("import", file, *options, "--probes", given)
    )
    forgotten = [option for option in options if option not in ("--channel", 1)]
    assert "Give --probes 6 " in lab.error("import", file, *forgotten)
    assert len(lab.json("import", file, *options, "--probes", 6)["runs"]) == 4


def test_hysteresis_and_the_equations_error_reach_all_three_documents(lab):
    opened(lab, "C", "PT", "--equation", "cvd", "--tolerance-class", "B")
    t90_c = np.array([0.1, 100, 200, 100.2, -0.1])
    ohm = 100 * (1 + 3.9083e-3 * t90_c - 5.775e-7 * t90_c**2) + [0, 0, 0, 0.01, 0.02]
    mean(lab, "C", 0, "Bath", minutes=60, temperature_c=t90_c, resistance_ohm=ohm)
    number = lab.issue("C")["number"]
    assert "hysteresis 51." in lab.run("certificate", "show", number).stdout
    assert {"hysteresis", "equation"} <= sources_mk(lab, "C", 50).keys()
    u_mk = []
    for suffix in ("json", "xml"):
        lab.run("certificate", "export", number, "--output", file := lab.files / f"c.{suffix}")
        u_mk.append(calrec.load_certificate(file).u_mk(50))
    assert u_mk[0] == u_mk[1] > 51 / 4


def test_replaying_the_recommended_method_names_the_certificates_that_were_wrong(lab):
    first = lab.write("first.toml", as_toml(Method()))
    lab.run("method", "register", "first", first, "--reason", "As the first release computed.")
    lab.run("method", "adopt", "first", *DECISION)
    opened(lab, "SOUND", "SPRT-2")
    mean(lab, "SOUND", 20, "In", resistance_ohm=TRUTH.resistance_ohm(IN_C))
    mean(lab, "SOUND", 21, "H2O", resistance_ohm=25.5)
    opened(lab, "WARM", "SPRT-2")
    mean(lab, "WARM", 30, "In", resistance_ohm=TRUTH.resistance_ohm(IN_C + 0.2))
    mean(lab, "WARM", 31, "H2O", resistance_ohm=25.5)
    two_levels(lab, "HOLD", 400)
    sound, warm, hold = (lab.issue(name)["number"] for name in ("SOUND", "WARM", "HOLD"))
    replayed = lab.json("replay", "--method", "recommended")
    assert sorted(replayed["significant"]) == [warm, hold] and sound not in replayed["significant"]
    assert re.search(
        f"{warm} +It fails platinum", lab.run("replay", "--method", "recommended").stdout
    )
