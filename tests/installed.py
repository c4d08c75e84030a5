"""calrec as a user installs it: the wheel, unpacked away from the checkout."""

import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def unpacked(folder):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [wheel] = folder.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


def run(site, *arguments):
    """Gives the command's output."""
    script = (
        f"import sys; sys.path.insert(0, {str(site)!r}); import calrec, calrec_cli.main as cli; "
        f"assert not calrec.__file__.startswith({str(ROOT)!r}); cli.main()"
    )
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", script, *map(str, arguments)],
        cwd=site.parent,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
