"""Building the demo lab, and a tour of it."""

import contextlib
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from calrec.base.shell import add_to_path, set_variable
from calrec_cli.answers import WrittenFolder
from calrec_cli.command import Invocation, command
from calrec_cli.commands import batch, certificate, drift, flags, lists, replay, trace
from calrec_cli.output import Block, Heading, Report, say

app = typer.Typer()

_NEXT = (
    "calibration show CAL-4",
    "calibration show DURIS-1",
    "history SPRT-1",
    "convert --certificate CERT-00002 --ohm 54.6",
    "trace CERT-00002",
    "batch issue DAY-1 --by NAME --output certificates",
    "verify",
)


@command(app, "demo", lab=False)
def demo(
    _: Invocation,
    folder: Annotated[Path, typer.Argument(help="Where to build it.")] = Path("demo-lab"),
) -> Report:
    """Build a lab from simulated and published data, and show it."""
    from calrec_services.demo import build

    build(folder, say)
    with contextlib.ExitStack() as stack:
        cx = Invocation(stack, folder)
        head = "corrections.hydrostatic_head=false"
        tour = {
            "list calibrations": lists.calibrations(cx),
            "certificate show CERT-00002": certificate.show(cx, "CERT-00002"),
            "batch show DAY-1": batch.show(cx, "DAY-1"),
            "flags --thermometer SPRT-3": flags.flags(cx, thermometer="SPRT-3"),
            "drift 239022": drift.drift(cx, "239022"),
            'trace CERT-00002 --value "W(Zn)"': trace.trace(cx, "CERT-00002", "W(Zn)"),
            f"replay --set {head}": replay.replay(cx, [head]),
        }
    blocks: list[Block] = [
        "CAL-1 to CAL-4 are simulated, CAL-4 with its zinc point 30 mK high. So is the batch DAY-1. "
        "DINU-1, DURIS-1, GWILLIAM-1 and resistor 239022 are published measurements."
    ]
    for line, report in tour.items():
        assert report
        blocks += [Heading(f"$ calrec {line}"), *report.blocks]
    steps = [set_variable("CALREC_LAB", str(folder)), *(f"calrec {line}" for line in _NEXT)]
    if shutil.which("calrec") is None:
        steps.insert(0, add_to_path(str(Path(sys.argv[0]).resolve().parent)))
    blocks += [Heading("Try next"), "\n".join(f"  {step}" for step in steps)]
    return Report(WrittenFolder(folder=str(folder.resolve())), blocks)
