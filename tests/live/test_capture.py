"""Following a growing log."""

import json

import numpy as np
import pytest

from labs import TRUTH, simulated, wait_until, write_log

WHERE = ("--calibration", "CAL-1", "--bench", "B1", "--cell", "H2O-1")


@pytest.fixture
def opened(equipped):
    equipped.run("calibration", "open", "CAL-1", "--thermometer", "SPRT-1")
    return equipped


def test_a_growing_log_is_followed_through_half_lines_bad_rows_and_a_kill(opened):
    text = write_log(opened.files / "whole.csv", simulated("H2O", 0)).read_text()
    lines = text.splitlines(keepends=True)
    lines.insert(600, "2026-03-02T08:19:57Z,1.41421,garbled,20.0\n")
    head, log = "".join(lines[:301]), opened.files / "growing.csv"

    def recorded():
        return sum(run["readings"] for run in opened.list("runs"))

    with opened.running():
        capture = opened.spawn("capture", "log", log, *WHERE)
        log.write_text(head + lines[301][:-4])
        wait_until(lambda: recorded() == 300)
        capture.kill()
        capture.communicate()
        log.write_text("".join(lines))
        done = opened.run("capture", "log", log, *WHERE, "--idle", 0.3, "--json")
        assert json.loads(done.stdout)["readings"] == recorded() == 880
        assert "Left out so far: 1" in done.stderr
        assert opened.list("runs")[0]["resistance_ohm"] == pytest.approx(TRUTH.rtpw_ohm, abs=3e-6)
        assert "overlap" in opened.error("import", opened.files / "whole.csv", *WHERE)


def test_a_log_edited_between_two_captures_or_already_imported_is_refused(opened):
    readings, log = simulated("H2O", 0), opened.files / "log.csv"
    opened.run("capture", "log", write_log(log, readings[:300]), *WHERE, "--idle", 0.1)
    write_log(log, np.delete(readings, slice(100, 150)))
    assert "edited" in opened.error("capture", "log", log, *WHERE, "--idle", 0.1)
    opened.run("import", write_log(log, simulated("H2O", 1)), *WHERE)
    assert "was imported" in opened.error("capture", "log", log, *WHERE, "--idle", 0.1)
    assert [run["readings"] for run in opened.list("runs")] == [300, 880]
