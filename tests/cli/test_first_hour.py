"""What a new user meets: the README, the tutorial, the page on their own lab, and `calrec init`."""

import datetime as dt
import re

import pytest

import pages
from labs import Cli

TRUE_COEFFICIENTS = {"a8": -1.5e-4, "b8": -6e-6}  # as both pages state them


def check_installing(words):
    """Installing needs the network, so these lines are only held to what the checkout has."""
    match words:
        case ["make", target]:
            assert f"\n{target}:" in (pages.ROOT / "Makefile").read_text()
        case ["python", "-m", "pip", "install", "-c", constraints, "."]:
            assert (pages.ROOT / constraints).is_file()
        case _:
            assert " ".join(words) in ("python3 -m venv .venv", "source .venv/bin/activate")


def test_the_readme_runs_as_written(tmp_path):
    pages.follow("README.md", tmp_path, check_installing)
    assert (tmp_path / "first-lab" / "CERT-00001.pdf").read_bytes().startswith(b"%PDF")


def test_the_tutorial_runs_as_written_and_ends_at_the_truth_that_it_states(tmp_path):
    pages.follow("docs/tutorial.md", tmp_path)
    lab = Cli(tmp_path / "practice")
    shown = lab.json("calibration", "show", "CAL-1")
    assert shown["rtpw_ohm"] == pytest.approx(25.5, abs=3e-6)
    assert shown["coefficients"] == pytest.approx(TRUE_COEFFICIENTS, abs=1e-7)
    w = {point["point"]: point["w"] for point in shown["points"]}
    assert w == pytest.approx({"Sn": 1.8926590, "Zn": 2.5686672}, abs=1e-7)
    assert [row["status"] for row in lab.list("certificates")] == ["replaced", "valid"]


def test_the_page_on_ones_own_lab_runs_as_written_and_finds_the_truth_that_it_states(tmp_path):
    pages.follow("docs/own-lab.md", tmp_path)
    calibration, check = Cli(tmp_path / "lab").json("history", "SPRT-A")["calibrations"]
    assert [calibration["rtpw_ohm"], check["rtpw_ohm"]] == pytest.approx([25.50004] * 2, abs=3e-6)
    shown = Cli(tmp_path / "lab").json("calibration", "show", "CAL-2023")
    assert shown["coefficients"] == pytest.approx(TRUE_COEFFICIENTS, abs=1e-7)


def test_shown_output_may_differ_in_the_day_it_was_made_but_not_in_a_figure_or_another_date():
    shown = "Issued 2020-01-01 10:00 by calrec 0.1.0, run 2019-03-03: 25.4999 Ω"
    printed = f"Issued {dt.datetime.now(dt.UTC):%F %R} by calrec 9.0.0, run 2019-03-03:  25.4999 Ω"
    assert pages.shows(shown, printed)
    assert not pages.shows(shown, printed.replace("25.4999", "25.4998"))
    assert not pages.shows(shown, printed.replace("2019-03-03", "2019-03-04"))
    assert not pages.shows(shown, printed + "\nWarning")


def test_the_template_says_what_to_do_while_untouched_and_registers_once_uncommented(tmp_path):
    lab = Cli(tmp_path / "lab")
    assert "calrec register equipment.toml" in lab.run("init", lab.path).stdout
    template = lab.path / "equipment.toml"
    assert "remove the # from the lines that you need" in lab.error("register", template)
    lab.register(re.sub("(?m)^# ", "", template.read_text()))
    ids = {row["id"] for row in lab.list("equipment")}
    assert ids == {"SPRT-1", "BR-1", "RS-1", "B1", "H2O-1", "Bath-1"}


def test_init_never_overwrites_an_equipment_file(tmp_path):
    (own := tmp_path / "equipment.toml").write_text("# Ours.")
    lab = Cli(tmp_path)
    assert "is not empty" in lab.error("init", tmp_path, "--example")
    assert lab.json("init", tmp_path)["files"] == []
    assert own.read_text() == "# Ours."


def test_init_warns_when_the_next_command_would_go_to_another_lab(tmp_path):
    assert "unset CALREC_LAB" in Cli(tmp_path / "real").run("init", tmp_path / "new").stderr
