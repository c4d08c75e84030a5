"""Reading a lab from a script or a notebook."""

import asyncio
import datetime as dt
import doctest
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pytest

import calrec
from buses import SharedBus
from calrec.base.answers import to_json
from calrec.base.readings import from_us
from calrec.compute.calibration_result import Calibration
from calrec.queries.calibration import CalibrationDetails
from calrec.record.events.drafts import Draft, encode
from calrec.record.events.measurement import RunOpened
from calrec_services.session import open_lab
from labs import START, TRUTH, simulated

HEAVY = ("numpy", "pydantic", "scipy", "pyarrow")


def assert_as_the_commands_say(lab, cli):
    found = lab.calibration("CAL-1")
    assert found.rtpw_ohm == pytest.approx(TRUTH.rtpw_ohm, abs=1e-5)
    for answer, printed in (
        (found, cli.json("calibration", "show", "CAL-1")),
        (lab.calibrations(), cli.list("calibrations")),
        (lab.runs(cell="Zn-1"), cli.list("runs", "--cell", "Zn-1")),
        (lab.history("SPRT-1"), cli.json("history", "SPRT-1")),
        (lab.drift("RS-1"), cli.json("drift", "RS-1")),
        (lab.flags(passed=True), cli.json("flags", "--all")["flags"]),
        (lab.certificates(), cli.list("certificates")),
    ):
        assert_attributes_are_keys(answer, printed)
    readings, truth = lab.readings(found.runs[1]), simulated("Zn", 1)
    assert readings["ratio"].to_numpy() == pytest.approx(truth["ratio"], abs=1e-12)
    assert readings["time"][0].as_py() == from_us(truth["time_us"][0])
    assert readings["reference_ohm"].null_count == len(truth)


def assert_attributes_are_keys(answer, printed):
    if isinstance(printed, list):
        for pair in zip(answer, printed, strict=True):
            assert_attributes_are_keys(*pair)
    elif isinstance(printed, dict) and not isinstance(answer, dict):
        for key, value in printed.items():
            assert_attributes_are_keys(
                getattr(answer, "from_point" if key == "from" else key), value
            )
    else:
        assert to_json(answer) == printed


def test_an_open_lab_keeps_nobody_out_and_follows_the_record_as_the_service_comes_and_goes(
    certified,
):
    def opens(name):
        arguments = ("calibration", "open", name, "--thermometer", "SPRT-2")
        with certified.spawn(*arguments) as process:
            assert process.wait(60) == 0
        return [row.calibration for row in lab.calibrations(thermometer="SPRT-2")]

    with calrec.open_lab(str(certified.path)) as lab:
        head = certified.head()
        assert_as_the_commands_say(lab, certified)
        assert certified.head() == head
        assert opens("A") == ["A"]
        with certified.running():
            assert_as_the_commands_say(lab, certified)
            assert opens("B") == ["A", "B"]
            certified.import_run("B", "H2O", 9)
            assert lab.readings(lab.runs(calibration="B")[0].run).num_rows == 880
        assert opens("C") == ["B", "A", "C"]  # Those with no run come last.
    with pytest.raises(calrec.CalrecError, match="closed"):
        lab.runs()


def test_a_connection_file_reads_the_same_even_inside_an_event_loop(certified):
    async def notebook_cell():
        with calrec.open_lab(auditor.path) as lab:
            assert_as_the_commands_say(lab, certified)

    with SharedBus(certified) as bus:
        with certified.running():
            auditor, bench = bus.enrol("auditor", "aud"), bus.enrol("bench", "B1")
            asyncio.run(notebook_cell())
            with pytest.raises(calrec.CalrecError, match="not read the record"):
                calrec.open_lab(bench.path)
        with pytest.raises(calrec.CalrecError, match="Start `calrec up`"):
            calrec.open_lab(auditor.path)


def test_a_pending_result_is_refused_until_something_computes_it(certified):
    late = RunOpened(run="late", calibration="CAL-1", bench="B1", cell="Zn-1", started_at=START)
    with certified.running("worker", "recorder"), open_lab(certified.path) as session:
        assert session.send(encode([Draft(late)])).status == "recorded"
    with calrec.open_lab(certified.path) as lab:
        assert [(row.status, row.rtpw_ohm) for row in lab.calibrations()] == [("pending", None)]
        for ask in (
            lambda: lab.calibration("CAL-1"),
            lambda: lab.history("SPRT-1"),
            lab.flags,
            lab.certificates,
        ):
            with pytest.raises(calrec.CalrecError, match=r"'CAL-1' is pending.*calrec up"):
                ask()
        assert lab.history("SPRT-2").calibrations == lab.flags(thermometer="SPRT-2") == []
        with certified.running():
            assert {run.run: run.role for run in lab.calibration("CAL-1").runs}["late"] == "open"


def test_a_script_that_never_closes_its_lab_still_ends(calibrated):
    script = (
        f"import calrec; lab = calrec.open_lab({str(calibrated.path)!r}); print(len(lab.runs()))"
    )
    with calibrated.running():
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, b"5", b"")


def test_threads_and_several_readers_take_turns_at_the_files(calibrated):
    with (
        calrec.open_lab(calibrated.path) as one,
        calrec.open_lab(calibrated.path) as other,
        ThreadPoolExecutor(4) as threads,
    ):
        assert list(threads.map(lambda lab: len(lab.runs()), [one, other] * 4)) == [5] * 8


def test_a_duckdb_connection_of_the_users_own_is_named_or_worked_around(calibrated):
    with calrec.open_lab(calibrated.path) as lab:
        lab.runs()
        with duckdb.connect(str(calibrated.path / "views.duckdb"), read_only=True):
            assert len(lab.runs()) == 5
            assert (calibrated.path / "views.duckdb").exists()
        with (
            duckdb.connect(str(calibrated.path / "events.duckdb"), read_only=True),
            pytest.raises(calrec.CalrecError, match="Close this program's own connection"),
        ):
            lab.runs()
        assert len(lab.runs()) == 5


def test_mistakes_are_named_and_a_change_of_directory_does_not_lose_the_lab(equipped, monkeypatch):
    monkeypatch.chdir(equipped.files)
    with pytest.raises(calrec.CalrecError, match="is not a lab"):
        calrec.open_lab("nowhere")
    with calrec.open_lab("lab") as lab:
        monkeypatch.chdir(equipped.path)
        with pytest.raises(calrec.CalrecError, match="Did you mean 'SPRT-1'"):
            lab.flags(thermometer="sprt-1")
        with pytest.raises(calrec.CalrecError, match=r"datetime\.date"):
            lab.drift("RS-1", forecast="2030-01-01")
        assert lab.drift("RS-1").certificates[0].date == dt.date(2025, 11, 3)


def test_a_calibration_shows_every_field_of_its_result():
    assert set(Calibration.model_fields) - set(CalibrationDetails.__struct_fields__) == {"budget"}


def test_importing_calrec_and_its_light_queries_loads_nothing_heavy(certified):
    certified.list("runs")  # so that the views are up to date
    script = f"""
import sys, calrec
assert "duckdb" not in sys.modules
with calrec.open_lab({str(certified.path)!r}) as lab:
    lab.history("SPRT-1"), lab.drift("RS-1"), lab.flags(), lab.certificates(), lab.runs()
import calrec_cli.commands.history, calrec_cli.commands.drift, calrec_cli.commands.flags
import calrec_cli.commands.lists
print([name for name in {HEAVY} if name in sys.modules])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")


def test_the_docs_page_gives_what_it_shows(demo, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text("utf-8")
    demo.path.rename(demo.files / "demo-lab")
    monkeypatch.chdir(demo.files)
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", page, re.DOTALL))
    examples = doctest.DocTestParser().get_doctest(code, {}, "python.md", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert attempted and not failed
