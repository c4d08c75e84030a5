import typing
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from matplotlib.figure import Figure

from calrec.domain.equipment import Cell
from calrec.plots.catalog import PLOTS
from calrec.plots.decimation import extremes
from calrec.record.events.drafts import Draft, reading_drafts
from calrec.record.events.measurement import RunClosed, RunOpened
from calrec.simulation.runs import simulate_run
from calrec_cli.commands.plot import Kind
from calrec_services.session import open_lab
from labs import RESISTOR, RESISTOR_OHM, START, TRUTH, simulated


def drawn(cli, kind, name):
    figure = Figure()
    with open_lab(cli.path) as lab:
        PLOTS[kind].draw(figure, PLOTS[kind].load(lab, name))
    return figure


def line(axes, label):
    [found] = [each for each in axes.lines if each.get_label() == label]
    return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())


def record_run(cli, cell, readings):
    cli.run("calibration", "open", "C", "--thermometer", "SPRT-1")
    opened = RunOpened(run="R", calibration="C", bench="B1", cell=cell, started_at=START)
    closed = RunClosed(run="R", readings=len(readings))
    with open_lab(cli.path) as lab:
        lab.submit([Draft(opened), *reading_drafts("R", readings), Draft(closed)])


def test_decimation_keeps_every_lone_spike_among_a_million_values():
    values = np.random.default_rng(1).normal(size=1_000_003)
    values[5000:9000] = np.nan
    spikes = [1, 4999, 123_456, 777_777, 1_000_001]
    values[spikes] = [50, -50, 60, -70, 80]
    kept = extremes(values)
    assert len(kept) <= 2002
    assert set(spikes) <= set(kept)


def test_a_long_run_is_drawn_with_few_points_and_shows_its_spike_noise_and_self_heating(equipped):
    readings = simulated("H2O", 0, readings_per_step=8000, period_s=0.25, spike_rate=0)
    ohm_per_mk = (TRUTH.resistance_ohm(1.01) - TRUTH.resistance_ohm(0.01)) / 1000
    readings["ratio"][6000] += 30 * ohm_per_mk / RESISTOR_OHM
    readings["ratio"][6500] = 9.9e37  # an open lead
    record_run(equipped, "H2O-1", readings)

    overview, zoom = drawn(equipped, "readings", "R").axes
    assert sum(len(each.get_xdata()) for each in overview.lines) < 5000
    minutes, mk = line(overview, "Rejected spike")
    assert (minutes[mk.argmax()], mk.max()) == pytest.approx((6000 * 0.25 / 60, 30), abs=0.2)
    assert line(overview, "Spike above the scale")[0] == pytest.approx([6500 * 0.25 / 60])
    assert overview.get_ylim()[1] < 50
    assert zoom.get_ylim() == pytest.approx((-6 * 0.04, 6 * 0.04), rel=0.2)

    against_power = drawn(equipped, "self-heating", "R").axes[0]
    rise_mk = TRUTH.self_heating_k_per_mw * TRUTH.rtpw_ohm
    squares, mk = against_power.containers[0][0].get_data()
    assert list(squares) == pytest.approx([1, 2, 1])
    assert list(mk) == pytest.approx([rise_mk, 2 * rise_mk, rise_mk], abs=0.06)


def test_a_comparison_is_drawn_without_the_wander_of_its_bath(equipped):
    equipped.register('[[cell]]\nid = "Bath"\npoint = "bath"\n')
    bath = Cell(id="Bath", point="bath")
    options = {"t90_c": 50.0, "wander_mk": 5.0}
    record_run(
        equipped, "Bath", simulate_run(TRUTH, bath, RESISTOR, RESISTOR_OHM, START, 1, **options)
    )
    _, mk = line(drawn(equipped, "readings", "R").axes[1], "Plateau")
    assert np.nanstd(mk) == pytest.approx(0.04, rel=0.25)
    assert np.nanmean(mk) == pytest.approx(0, abs=1e-4)


def test_the_command_saves_every_kind_of_plot_in_the_format_of_the_suffix(site, tmp_path):
    run = site.cli.list("runs")[0]["run"]
    subjects = {"readings": run, "self-heating": run, "drift": "RS-1"}
    subjects |= dict.fromkeys(("residuals", "budget", "uncertainty"), "CAL-1")
    subjects |= dict.fromkeys(("history", "chart"), "SPRT-1")
    assert set(subjects) == set(PLOTS) == set(typing.get_args(Kind))
    for kind, name in subjects.items():
        site.cli.run("plot", kind, name, "--output", tmp_path / "plot.svg")
        words = "".join(ET.parse(tmp_path / "plot.svg").getroot().itertext())
        assert name in words
        assert "mK" in words
    for name, start in (("plot.PNG", b"\x89PNG"), ("plot.pdf", b"%PDF")):
        site.cli.run("plot", "drift", "RS-1", "--output", tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)


def test_a_plot_that_cannot_be_drawn_says_why_and_leaves_no_file(equipped, tmp_path):
    output = ("--output", tmp_path / "plot.svg")
    assert "no results" in equipped.error("plot", "history", "SPRT-1", *output)
    assert "Did you mean 'RS-1'" in equipped.error("plot", "drift", "RS1", *output)
    assert ".png" in equipped.error("plot", "drift", "RS-1", "--output", tmp_path / "plot.gif")
    assert not list(tmp_path.glob("plot.*"))
