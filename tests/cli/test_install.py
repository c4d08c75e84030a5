import subprocess
import sys
import zipfile
from pathlib import Path


def test_the_wheel_holds_the_three_packages_and_runs_the_demo_outside_the_checkout(tmp_path):
    root = Path(__file__).parents[2]
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=root, check=True, capture_output=True)
    [wheel] = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    names = {path.name for path in (tmp_path / "site").iterdir() if "dist-info" not in path.name}
    assert names == {"calrec", "calrec_services", "calrec_cli"}
    script = (
        "import sys; sys.path.insert(0, 'site'); import calrec, calrec_cli.main as cli; "
        f"assert not calrec.__file__.startswith({str(root)!r}); cli.main()"
    )
    demo = subprocess.run(
        [sys.executable, "-c", script, "demo"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "CERT-00002" in demo.stdout, demo.stderr
