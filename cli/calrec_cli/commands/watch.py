"""The benches, live."""

import contextlib
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from calrec.base.table import Column, Table
from calrec.lab.period import ago
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report, list_report, render

if TYPE_CHECKING:
    from calrec.queries.benches import BenchState

app = typer.Typer()


def _report(rows: list["BenchState"]) -> Report:
    from calrec.queries.benches import BenchState

    columns: list[Column[BenchState]] = [
        Column("Bench", lambda r: r.bench),
        Column("State", lambda r: r.status, status=True),
        Column("Calibration", lambda r: r.calibration),
        Column("Cell", lambda r: r.cell),
        Column("Readings", lambda r: r.readings, ",d"),
        Column("I / mA", lambda r: r.current_ma, ".3f"),
        Column("R / Ω", lambda r: r.resistance_ohm, ".6f"),
        Column("Drift / mK/h", lambda r: r.drift_mk_per_h, "+z.2f"),
        Column("Noise / mK", lambda r: r.noise_mk, ".3f"),
        Column("Heard", lambda r: r.quiet_s, ago),
    ]
    report = list_report(
        "benches", BenchState, Table(columns, rows, empty="No bench is registered.")
    )
    report.blocks = [
        *report.blocks,
        "\n".join(f"{r.bench}: {r.note}" for r in rows if r.note),
    ]
    return report


@command(app, "watch", table=True)
def watch(
    cx: Invocation,
    once: Annotated[
        bool,
        typer.Option(
            "--once",
            help="Print once and stop. That is the default when the output is not a terminal.",
        ),
    ] = False,
    every: Annotated[float, typer.Option(min=0.2, help="Seconds between looks.")] = 2,
    silent: Annotated[
        float,
        typer.Option(min=0, help="Seconds without a reading before an open run counts as silent."),
    ] = 60,
) -> Report | None:
    """Each bench's run, drift and noise, until Ctrl-C."""
    from rich.live import Live
    from rich.text import Text

    from calrec.queries.benches import benches
    from calrec_services.session import lab_pool

    if once or not (sys.stdout.isatty() and cx.for_people):
        return _report(benches(cx.lab, silent))
    with contextlib.closing(lab_pool(cx.path)) as pool, Live(auto_refresh=False) as live:
        while True:
            with pool.borrow() as lab:
                blocks = [*_report(benches(lab, silent)).blocks]
                blocks.append(
                    time.strftime("%H:%M:%S")
                    + ("" if lab.has_daemon else "  `calrec up` is not running.")
                )
            live.update(Text.from_ansi(render(blocks)), refresh=True)
            try:
                time.sleep(every)
            except KeyboardInterrupt:
                return None
