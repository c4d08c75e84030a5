"""Only runs that gave a value date a calibration."""

from datetime import timedelta

import pytest

from calrec.queries.lists import latest_runs
from calrec.record.events.drafts import Draft
from calrec.record.events.measurement import RunClosed, RunOpened
from calrec_services.session import open_lab
from labs import START

LAST_RUN = "2026-03-02T12:00:00Z"  # of the five that begin hourly from START


def add_empty_run(cli, days, closed=True):
    run = f"B1/empty{days}"
    opened = RunOpened(
        run=run, calibration="CAL-1", bench="B1", cell="H2O-1", started_at=START + timedelta(days)
    )
    with open_lab(cli.path) as lab:
        lab.submit([Draft(opened), *([Draft(RunClosed(run=run, readings=0))] if closed else [])])
    return run


def dates(cli):
    return {
        cli.list("calibrations")[0]["calibrated_at"],
        cli.json("history", "SPRT-1")["calibrations"][0]["calibrated_at"],
        *(row["calibrated_at"] for row in cli.list("certificates")),
    }


def test_empty_open_and_voided_runs_move_no_date_of_a_certified_calibration(certified):
    empty = [add_empty_run(certified, days) for days in (-9, 9)]
    assert dates(certified) == {LAST_RUN}
    certified.import_run("CAL-1", "Zn", 24 * 20)
    for run in (*empty, certified.list("runs")[-1]["run"]):  # Until then, the result warns of them.
        certified.run("correct", "void", run, "--reason", "Misfiled")
    assert dates(certified) == {LAST_RUN}
    assert [(row["status"], row["note"]) for row in certified.list("certificates")] == [
        ("valid", None)
    ]
    latest = add_empty_run(certified, 30, closed=False)
    assert dates(certified) == {LAST_RUN}
    with open_lab(certified.path) as lab:
        rows, total = latest_runs(lab, 1)
    assert (rows[-1].run, total) == (latest, 9)


@pytest.mark.parametrize("as_version_0_3", [False, True])
def test_a_certificate_issued_after_an_empty_run_stays_valid(
    calibrated, monkeypatch, as_version_0_3
):
    add_empty_run(calibrated, 9)
    assert calibrated.json("due", status=None)["items"][-1]["date"] == LAST_RUN[:10]
    with monkeypatch.context() as patch:
        if as_version_0_3:
            patch.setattr("calrec.record.standing.particulars.measured_starts", lambda *_: [])
        calibrated.issue("CAL-1")
    calibrated.run("correct", "void", add_empty_run(calibrated, 10), "--reason", "Misfiled")
    [row] = calibrated.list("certificates")
    printed = "2026-03-11T08:00:00Z" if as_version_0_3 else LAST_RUN
    assert (row["status"], row["calibrated_at"]) == ("valid", printed)
