"""A copy of calrec's source with changes made to it, as a later release would have."""

import json
import os
import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
PARTS = ("shared", "services", "cli")


def recipes():
    text = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    return "".join(re.findall(r"```diff\n(.*?)```", text, re.DOTALL))


class ChangedCalrec:
    def __init__(self, folder, diff):
        self.folder = folder
        for part in PARTS:
            shutil.copytree(ROOT / part, folder / part)
        for name, hunk in re.findall(r"^--- (.+)\n((?:(?!--- ).*\n)*)", diff, re.MULTILINE):
            lines = hunk.splitlines()
            old, new = ("\n".join(x[1:] for x in lines if x[:1] != skip) for skip in "+-")
            path = folder / name
            if old == "]":  # the end of a list at the top level
                old, new = "\n]", f"\n{new}"
            text = path.read_text("utf-8") if old else ""
            assert not old or text.count(old) == 1, f"{name} no longer has: {old}"
            path.write_text(text.replace(old, new) if old else new + "\n", "utf-8")

    @property
    def paths(self):
        return os.pathsep.join(str(self.folder / part) for part in PARTS)

    def run(self, cli, *arguments, status=0):
        process = cli.spawn(*arguments, env={"PYTHONPATH": self.paths})
        said, complained = process.communicate()
        assert process.returncode == status, said + complained
        return said

    def json(self, cli, *arguments, status=0):
        return json.loads(self.run(cli, *arguments, "--json", status=status))
