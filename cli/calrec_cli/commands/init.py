"""Making a lab, with the files to start from."""

import os
from pathlib import Path
from typing import Annotated

import typer

from calrec.base.shell import set_variable
from calrec_cli.answers import WrittenFolder
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report, say

app = typer.Typer()


class NewLab(WrittenFolder):
    lab: str  # its id on the bus
    files: list[str]  # to start from, in that folder


@command(app, "init", lab=False)
def init(
    _: Invocation,
    folder: Annotated[Path, typer.Argument(help="Where the lab is to be kept.")] = Path(),
    timezone: Annotated[
        str | None, typer.Option(help="The zone of logs that state none, such as Europe/Berlin.")
    ] = None,
    bus_url: Annotated[
        str | None, typer.Option(help="A NATS server to use in place of the embedded one.")
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Add the tutorial's simulated equipment and logs.")
    ] = False,
) -> Report:
    """Make a new lab, with a commented equipment file to start from."""
    from calrec.actions.new_lab import create_lab
    from calrec.actions.starting.example import require_empty, write_example
    from calrec.actions.starting.template import EQUIPMENT_FILE, leave_template

    if example:
        require_empty(folder)
    made = create_lab(folder, timezone, bus_url)
    if example:
        files = write_example(made.path)
        about = f"It holds the tutorial's simulated files:\n  {' '.join(files)}"
    elif leave_template(made.path):
        files = [EQUIPMENT_FILE]
        about = f"Describe your equipment in its file {EQUIPMENT_FILE}, whose comments show how."
    else:
        files, about = [], f"Its file {EQUIPMENT_FILE} was there already, and is unchanged."
    if (other := os.environ.get("CALREC_LAB")) and Path(other).resolve() != made.path:
        say(f"Warning: commands will go on using {other} until you change or unset CALREC_LAB.")
    where = "" if made.path == Path.cwd().resolve() else "go into the lab's folder and "
    return Report(
        NewLab(folder=str(made.path), lab=made.lab, files=files),
        [
            f"Made the lab {made.path}.\n{about}",
            f"Next, {where}run:\n  calrec register {EQUIPMENT_FILE}",
            "To use this lab from any folder, give commands --lab, or set:\n"
            f"  {set_variable('CALREC_LAB', str(made.path))}",
        ],
    )
