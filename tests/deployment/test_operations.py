import contextlib
import json
import re
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

from buses import DEPLOY, SharedBus
from calrec.bench import Bench
from labs import EQUIPMENT, Cli, wait_until


def failing(cli, *arguments):
    rows = json.loads(cli.spawn("status", "--json", *arguments).communicate()[0])["checks"]
    return {(row["check"], row["of"]) for row in rows if row["status"] != "ok"}


def test_status_and_metrics_name_what_is_down_or_refused(calibrated):
    assert calibrated.json("status", status=1)["checks"][0]["of"] == "recorder"
    with calibrated.running("worker", "recorder") as recorder:
        with calibrated.running("worker", "plateau"), Bench(calibrated.path, "B1") as bench:
            with contextlib.suppress(Exception):
                bench.open_run("CAL-9", "Zn-1")
            down = {("up", name) for name in ("zero-power", "calibration", "projector")}
            assert failing(calibrated) == down | {("refused", None)}
        exporter = calibrated.spawn("status", "--metrics-port", 0)
        url = exporter.stdout.readline().split()[-1]
        text = (
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url).read().decode()
        )
        exporter.terminate()
        assert (exporter.communicate()[1], exporter.returncode) == ("", 0)
    for line in (
        'calrec_up{worker="recorder"} 1.0',
        'calrec_up{worker="plateau"} 0.0',
        "calrec_ok 0.0",
    ):
        assert line in text
    assert recorder.returncode == 0
    logged = [
        json.loads(line) for line in (calibrated.files / "service.log").read_text().splitlines()
    ]
    assert any("refused a message from bench:B1" in entry["message"] for entry in logged)
    assert logged[-1]["message"] == "stopped"


def test_a_standby_takes_over_with_all_that_was_acknowledged_and_the_old_recorder_cannot_append(
    calibrated,
):
    old, new = calibrated, Cli(calibrated.files / "standby")
    with SharedBus(old) as bus:
        new.run("standby", "init", new.path, "--connection", bus.enrol("standby", "second").path)
        operator = bus.enrol("operator", "someone")
        with old.running() as first:
            with new.running("standby", "follow"):
                assert failing(operator, "--standby") == set()
                assert "in use" in new.error("standby", "promote")
            operator.import_run("CAL-1", "In", 10, readings_per_step=12_000, drift_mk_per_h=0)
            operator.import_run("CAL-1", "H2O", 40)
            head = operator.head()
            first.send_signal(signal.SIGSTOP)  # not dead, only silent: the dangerous case
            promoted = new.json("standby", "promote")
            assert (promoted["head"], promoted["from_journal"] > 10) == (head, True)
            first.send_signal(signal.SIGCONT)
            opening = operator.spawn("calibration", "open", "CAL-2", "--thermometer", "SPRT-2")
            assert first.wait(60) == 1
        assert old.sql("SELECT arg_max(hash, position) FROM events") == [(head,)]
        with new.running():
            assert opening.wait(60) == 0, opening.communicate()
            assert "Another copy" in old.spawn("up").communicate()[1]
            shutil.copytree(old.path / "access", new.path / "access", dirs_exist_ok=True)
            late = ("auditor", "late", "--output", new.files / "late.toml")
            new.run("access", "enrol", *late, status=1)  # The server reads the old folder's file.
            enrolled = [row["name"] for row in operator.json("access", "list")["enrolled"]]
            assert enrolled == ["owner", "second", "someone", "late"]
            with old.running("standby", "follow"):
                last = operator.head()
        assert old.sql("SELECT arg_max(hash, position) FROM events") == [(last,)]
        new.run("verify", "--recompute")


def test_a_copied_folder_cannot_become_a_second_recorder(calibrated):
    with SharedBus(calibrated):
        calibrated.run("calibration", "open", "A", "--thermometer", "SPRT-2")
        copy = Cli(shutil.copytree(calibrated.path, calibrated.files / "copy"))
        assert "Another copy" in copy.error("calibration", "open", "B", "--thermometer", "SPRT-2")
        calibrated.run("calibration", "open", "C", "--thermometer", "SPRT-2")


def test_the_operations_page_runs_as_written(tmp_path):
    """A command that ends in & stays, and the next waits until it is ready."""
    page = (DEPLOY.parent / "docs" / "operations.md").read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    [port] = SharedBus(Cli(tmp_path / "lab"), set_up=False).ports
    script = script.replace("lab-server:4222", f"127.0.0.1:{port}").replace(
        "0.0.0.0:4222", f"127.0.0.1:{port}"
    )
    waiting = "rm -f ready; \\1 >ready 2>&1 &\\2\n"
    waiting += 'until grep -qs "is ready" ready; do kill -0 $!; sleep 0.05; done'
    script = re.sub(r"^(.*\S) &((?: \w+=\$!)?)$", waiting, script, flags=re.MULTILINE)
    (tmp_path / "deploy").symlink_to(DEPLOY)
    (tmp_path / "equipment.toml").write_text(EQUIPMENT)
    prologue = f'set -ex; trap "kill \\$(jobs -p)" EXIT; PATH={Path(sys.executable).parent}:$PATH\n'
    with (tmp_path / "output").open("w") as output:
        done = subprocess.run(
            ["bash", "-c", prologue + script], cwd=tmp_path, stdout=output, stderr=output
        )
    assert done.returncode == 0, (tmp_path / "output").read_text()[-3000:]
    wait_until(lambda: Cli(tmp_path / "restored").list("equipment"))
