import csv
import io
import subprocess
import sys

import numpy as np
import pytest

import calrec
from labs import TRUTH, Cli


@pytest.fixture
def customer(tmp_path):
    """Has no lab."""
    return Cli(tmp_path / "none")


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


@pytest.mark.parametrize("name", ["sprt", "replacement", "cvd", "comparison"])
@pytest.mark.parametrize("working_current", [False, True])
def test_the_xml_alone_converts_exactly_as_the_json_does(issued, name, working_current):
    paths = (issued.files / f"{name}.{suffix}" for suffix in ("xml", "json"))
    xml, json = (calrec.load_certificate(path, working_current) for path in paths)
    t90_c = np.linspace(1, 199, 12).reshape(3, 4)
    assert xml.t90_c(json.resistance_ohm(t90_c)) == pytest.approx(t90_c, abs=1e-6)
    assert (xml.u_mk(t90_c) == json.u_mk(t90_c)).all()
    assert xml.current_ma == json.current_ma


def test_a_customer_gets_the_true_temperature_and_a_u_of_at_least_half_the_cmc(issued, customer):
    def convert(name):
        path = issued.files / name
        return customer.json("convert", "--certificate", path, "--ohm", TRUTH.resistance_ohm(350))

    assert convert("sprt.xml")["t90_c"] == pytest.approx(350, abs=2e-4)
    assert convert("sprt.xml")["u_mk"] < 1
    assert convert("replacement.xml")["u_mk"] == convert("replacement.json")["u_mk"] == 1.5


def test_a_file_converts_row_by_row_and_a_refusal_names_its_line(issued, customer):
    def convert(header, lines, *more, **status):
        path = customer.write("readings.csv", "\n".join((header, *lines, "")))
        certificate = issued.files / "sprt.xml"
        return customer.run(
            "convert", "--certificate", certificate, "--file", path, *more, **status
        )

    t90_c = [10, 100, 200, 300, 400]
    lines = [f"{TRUTH.resistance_ohm(t):.7f}" for t in t90_c]
    found = rows(convert("R / Ω", lines))
    assert [float(row["t90_c"]) for row in found] == pytest.approx(t90_c, abs=2e-4)
    assert [row["line"] for row in found] == list("23456")
    for at in range(6):
        beyond = [*lines[:at], "70.5", *lines[at:]]
        assert f"line {at + 2}: 70.5 Ω is outside" in convert("ohm", beyond, status=1).stderr
    assert rows(convert("ohm", beyond, "--extrapolate"))[-1]["extrapolated"] == "true"
    at_1_ma = ("ohm,current_mA", ["40.1,1"])
    assert "--working-current" in convert(*at_1_ma, status=1).stderr
    convert(*at_1_ma, "--working-current")


def test_a_table_at_any_step_gives_iec_60751s_values(customer):
    scale = ("--r0", 100, "--coefficient", "A=3.9083e-3", "--coefficient", "B=-5.775e-7")
    found = rows(customer.run("convert", *scale, "--step", 0.25, "--from", 99, "--to", 100))
    assert [float(row["t90_c"]) for row in found] == [99, 99.25, 99.5, 99.75, 100]
    assert list(map(float, found[-1].values())) == pytest.approx([100, 138.5055, 1.385055, 0.37928])
    assert len(rows(customer.run("convert", *scale, "--step", 10))) == 86
    assert "positive steps" in customer.error("convert", *scale, "--step", 0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("?>", '?><!DOCTYPE d [<!ENTITY e "text">]>', "DOCTYPE"),
        ("\\ohm<", "\\kilo\\ohm<", "not in \\ohm"),
        ("calrec_scale", "other", "does not hold coefficients"),
        ("</dcc:results>", "", "not a calrec certificate"),
    ],
)
def test_xml_that_calrec_did_not_write_is_refused(issued, customer, old, new, cause):
    path = customer.write("other.xml", (issued.files / "sprt.xml").read_text().replace(old, new))
    assert cause in customer.error("convert", "--certificate", path, "--ohm", 30)


def test_importing_calrec_and_its_bench_loads_neither_numpy_nor_pydantic():
    code = (
        "import sys, calrec, calrec.bench; sys.exit(bool({'numpy', 'pydantic'} & {*sys.modules}))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
