import contextlib
import json
import os
import shutil
import signal
import urllib.request

from buses import DEPLOY, SharedBus
from calrec.bench import Bench
from hosts import simulated_hosts
from labs import EQUIPMENT, Cli, simulated, write_log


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


def test_a_server_that_reads_a_copy_gets_changes_by_hand_or_by_distribute(calibrated, monkeypatch):
    lab, bus = calibrated, SharedBus(calibrated)
    users, config = bus.folder / "users.conf", lab.path / "calrec.toml"
    bus.folder, settings = shutil.copytree(bus.folder, lab.files / "node"), config.read_text()
    with bus:
        config.write_text(settings + 'distribute = ["./absent.sh"]\n')
        enrol = ("access", "enrol", "auditor", "a", "--output", lab.files / "a.toml")
        assert "could not run ./absent.sh" in lab.run(*enrol, status=1).stdout
        config.write_text(settings)
        shutil.copy(users, bus.folder)
        assert ": in force" in lab.run("access", "apply").stdout

        remote = f'for last; do :; done; sh -c "$(echo "$last" | sed s,/etc/nats,{bus.folder},)"'
        lab.write("ssh", f"#!/bin/sh\n{remote}\n").chmod(0o755)
        monkeypatch.setenv("PATH", str(lab.files), prepend=os.pathsep)
        config.write_text(settings + f'distribute = ["{DEPLOY}/nats/distribute.sh", "node"]\n')
        assert ": in force" in lab.run("access", "revoke", "auditor", "a").stdout
        assert (bus.folder / "users.conf").stat().st_mode & 0o777 == 0o640


def test_compose_builds_its_one_image_once():
    lines = [line.partition("#")[0].split() for line in (DEPLOY / "compose.yaml").open()]
    assert [words[1] for words in lines if words[:1] == ["image:"]] == ["calrec", "calrec"]
    assert sum(words[:1] == ["build:"] for words in lines) == 1


def test_a_server_is_set_up_and_run_as_the_manual_says_by_unprivileged_users():
    with simulated_hosts() as hosts:
        (hosts.home / "equipment.toml").write_text(EQUIPMENT)
        readings = simulated("H2O", 0)
        write_log(hosts.home / "bridge.csv", readings)

        hosts.follow("server.md")
        lab, nats = hosts.path("/var/lib/calrec/lab"), hosts.path("/etc/nats")
        assert hosts.readable("nats", lab) == []
        assert {"server.key", "users.conf"} <= set(hosts.readable("nats", nats))
        for folder in (lab, nats, hosts.path("/var/lib/nats")):
            assert hosts.readable("stranger", folder) == []

        hosts.install_on("second-host")
        hosts.follow("access.md", "operations.md")
        assert hosts.readable("stranger", hosts.path("/etc/calrec")) == ["nats.env"]
        assert hosts.started == {unit.name for unit in (DEPLOY / "systemd").iterdir()}
        changes = [said for line, said in hosts.said if "enrol " in line or "revoke " in line]
        assert [": in force" in said for said in changes] == [True] * 7
        [run] = json.loads(hosts.run("calrec list runs --json --lab ~/operator.toml"))["runs"]
        assert (run["bench"], run["readings"]) == ("B1", len(readings))
