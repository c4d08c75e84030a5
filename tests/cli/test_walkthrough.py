"""The command-line contract, on the reference logs and their true values."""

import contextlib
import json

import pytest

from calrec.metrology.its90 import FIXED_POINTS, dwr_dt
from labs import Cli, servers_of
from run_builders import shared


@pytest.mark.parametrize("service", [False, True], ids=["nothing running", "calrec up"])
def test_the_walkthrough_gives_the_true_values_and_its_faulty_logs_are_caught(tmp_path, service):
    folder = shared("walkthrough")
    expected = json.loads((folder / "expected.json").read_text())
    cli = Cli(tmp_path / "lab")
    cli.run("init", cli.path)

    def take(log, cell):
        where = ("--calibration", "CAL-1", "--bench", "B1", "--cell", cell)
        return cli.json("import", folder / log, *where)

    with cli.running() if service else contextlib.nullcontext():
        cli.run("register", folder / "equipment.toml")
        subranges = ("--subrange", 7, "--subrange", 4)
        cli.run("calibration", "open", "CAL-1", "--thermometer", "SPRT-1", *subranges)
        for log in sorted(folder.glob("logs/*.csv")):
            take(log, log.stem[3:] + "-1")

        shown = cli.json("calibration", "show", "CAL-1")
        assert shown["rtpw_ohm"] == pytest.approx(expected["rtpw_ohm"], abs=1e-5)
        w = {point["point"]: point["w"] for point in shown["points"]}
        for point, true_w in expected["w"].items():
            assert w[point] == pytest.approx(true_w, abs=1e-4 * dwr_dt(FIXED_POINTS[point].t90_c))
        assert shown["coefficients"].keys() == expected["coefficients"].keys()
        predictions = {
            f"{flag['from']}>{flag['to']}": flag["residual_mk"]
            for flag in shown["flags"]
            if flag["check"] == "linear_prediction"
        }
        for pair, residual_mk in expected["linear_prediction_mk"].items():
            assert predictions[pair] == pytest.approx(residual_mk, abs=0.1)
        assert {flag["status"] for flag in shown["flags"]} == {"pass"}
        assert [run["readings"] for run in shown["runs"]] == [880] * 13

        number = cli.issue("CAL-1")["number"]
        for case in expected["convert"]:
            got = cli.json("convert", "--certificate", number, "--ohm", case["ohm"])
            assert got["t90_c"] == pytest.approx(case["t90_c"], abs=1.5e-4)
            assert 0.1 < got["u_mk"] < 1
        for line in ("history SPRT-1", "drift RS-1", "flags", f"trace {number}", "verify"):
            cli.run(*line.split())
        [same] = cli.json("replay")["calibrations"]
        assert (same["max_shift_mk"], same["certificates"]) == (0, [number])
        [moved] = cli.json("replay", "--set", "corrections.hydrostatic_head=false")["calibrations"]
        assert moved["max_shift_mk"] > 7.1 * 0.17  # the head at the mercury point alone

        [never] = take("faulty/Sn-never-settles.csv", "Sn-1")["runs"]
        assert never["zero_power_ohm"] is None
        assert never["reason"]
        take("faulty/Zn-30mK-high.csv", "Zn-1")
        assert "water" in cli.error("certificate", "issue", "CAL-1", "--by", "signatory")
        take("faulty/H2O-after-Zn.csv", "H2O-1")
        assert "linear_prediction" in cli.error(
            "certificate", "issue", "CAL-1", "--by", "signatory"
        )
    assert not servers_of(tmp_path)
