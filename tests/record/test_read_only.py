"""An archived lab answers as the working one did, and nothing in it changes."""

import contextlib
import shutil
import urllib.request
from pathlib import Path

import duckdb
import pytest

from calrec.record.ledger import snapshots
from labs import Cli
from read_only import read_only

_PYTHON = """
import calrec
with calrec.open_lab(os.environ["CALREC_LAB"]) as lab:
    print(lab.calibration("CAL-1").rtpw_ohm)
"""


@contextlib.contextmanager
def _unchanged(folder):
    def state():
        return {
            path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
            for path in (folder, *folder.rglob("*"))
        }

    before = state()
    yield
    assert state() == before


@pytest.fixture
def cached(certified, monkeypatch):
    """With views and a cache that are up to date."""
    monkeypatch.setattr(snapshots, "LEAST_EVENTS", 1)
    certified.run("rebuild")
    assert (certified.path / "cache" / "ledger.sqlite").exists()
    return certified


def test_a_copy_without_write_permission_can_be_audited(cached):
    questions = [("list", "certificates"), ("trace", "CERT-00001"), ("verify", "--recompute")]
    expected = [cached.json(*question) for question in questions]
    lab = read_only(Cli(shutil.copytree(cached.path, cached.files / "copy")), "permissions")
    bundle, export = lab.files / "bundle.zip", lab.files / "record.jsonl"
    with _unchanged(lab.path):
        assert [lab.json(*question) for question in questions] == expected
        lab.run("certificate", "bundle", "CERT-00001", "--output", bundle)
        notice = lab.run("export", export).stderr
        refused = lab.error("calibration", "open", "CAL-2", "--thermometer", "SPRT-2")
    assert "read-only" in notice and "correct record" not in notice
    assert "is read-only, so nothing can be recorded" in refused
    cached.run("verify", "--bundle", bundle)
    assert cached.json("verify", "--archive", export)["readings"] == 5 * 880


def test_a_bare_record_on_a_read_only_disk_serves_the_dashboard_and_python(certified):
    rtpw_ohm = certified.json("calibration", "show", "CAL-1")["rtpw_ohm"]
    (certified.path / "views.duckdb").unlink()
    for name in ("run", "cache", "bus", "witness"):
        shutil.rmtree(certified.path / name, ignore_errors=True)
    lab = read_only(certified, "mount")
    assert float(lab.run("-c", _PYTHON).stdout) == rtpw_ohm
    assert "CERT-00001" in lab.run("replay", "--set", "corrections.hydrostatic_head=false").stdout
    for command in ("up", "rebuild"):
        assert "is read-only" in lab.error(command)
    with lab.running("web", "--port", 0) as web:
        [url] = [word for word in web.announced.split() if word.startswith("http")]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(url.rstrip(".,") + "calibrations") as page:
            assert b"CAL-1" in page.read()


def test_an_archive_of_the_first_release_verifies_and_exports(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "data" / "format-1.tar.xz", tmp_path)
    lab = read_only(Cli(tmp_path / "lab"), "mount")
    assert lab.json("verify", "--recompute")["readings"] == 720
    lab.run("export", tmp_path / "tables", "--format", "parquet")
    assert len(duckdb.read_parquet(str(tmp_path / "tables" / "certificates.parquet"))) == 2


def test_a_copy_of_a_running_lab_answers_from_its_own_log_and_not_from_the_service(cached):
    old_views = (cached.path / "views.duckdb").read_bytes()
    with cached.running():
        cached.run("calibration", "open", "CAL-2", "--thermometer", "SPRT-2")
        cached.list("calibrations")  # so that nothing is being written
        copy = Cli(shutil.copytree(cached.path, cached.files / "copy"))
        assert (copy.path / "events.duckdb.wal").stat().st_size
        (copy.path / "views.duckdb").write_bytes(old_views)
        (copy.path / "views.duckdb.wal").unlink(missing_ok=True)
        (copy.path / "cache" / "ledger.sqlite").write_bytes(b"damaged" * 1000)
        cached.run("calibration", "open", "CAL-3", "--thermometer", "SPRT-1")
        archived = read_only(copy, "mount").list("calibrations")
        assert [row["calibration"] for row in archived] == ["CAL-1", "CAL-2"]
        # The working folder itself, mounted read-only, is still served.
        assert len(read_only(cached, "mount").list("calibrations")) == 3


def test_a_protected_record_leaves_the_rest_of_its_folder_alone(cached):
    lab = read_only(Cli(shutil.copytree(cached.path, cached.files / "copy")), "permissions")
    for path in (lab.path, *lab.path.rglob("*")):
        if path.name != "events.duckdb":
            path.chmod(path.stat().st_mode | 0o200)
    (lab.path / "cache" / "ledger.sqlite").write_bytes(b"damaged" * 1000)
    (lab.path / "cache" / "digests.bin").unlink()
    (lab.path / "views.duckdb").write_bytes(b"damaged" * 1000)
    with _unchanged(lab.path):
        assert lab.list("certificates")[0]["status"] == "valid"
        lab.run("certificate", "bundle", "CERT-00001", "--output", lab.files / "bundle.zip")
    (lab.path / "events.duckdb").chmod(0)
    assert "ask its owner for permission" in lab.error("verify")
