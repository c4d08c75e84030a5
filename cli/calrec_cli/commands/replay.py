"""Recomputing from raw readings."""

from typing import Annotated

import typer

from calrec_cli.command import Invocation, Settings, command
from calrec_cli.output import Block, Column, Report, Table, count, joined

app = typer.Typer()


@command(app, "replay", table=True)
def replay(
    cx: Invocation,
    settings: Settings = None,
    method: Annotated[str | None, typer.Option(help="A registered method, or a file.")] = None,
) -> Report:
    """Recompute from raw readings, under this method or another."""
    from calrec.actions.methods import resolve
    from calrec.audit import replay as audit

    chosen = resolve(cx.lab.ledger(), method, settings or ())
    with cx.progress("Replaying") as progress:
        found = audit.replay(cx.lab, chosen, progress=progress)
    rows = found["calibrations"]
    columns = (
        Column("Calibration", "calibration"),
        Column("Thermometer", "thermometer"),
        Column("Largest shift / mK", "max_shift_mk", ".3f"),
        Column("At / °C", "at_t90_c", ".1f"),
        Column("Certificates", "certificates", joined),
    )
    changes = [f"  {c['parameter']}: {c['old']} → {c['new']}" for c in found["changes"]]
    differing = sum(not row["identical"] for row in rows)
    blocks: list[Block] = [
        "\n".join(
            [f"Replay under method {found['method']}{', changed:' if changes else '.'}", *changes]
        ),
        Table(columns, rows),
        f"{differing} of {count(len(rows), 'calibration')} differ. Nothing was recorded.",
    ]
    return Report(found, blocks, rows, failed=bool(differing and not changes))
