"""Recomputing from raw readings."""

from typing import Annotated

import typer

from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Column, Report, Table, count, joined

app = typer.Typer()


@command(app, "replay", table=True)
def replay(
    cx: Invocation,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter; may be repeated."),
    ] = None,
) -> Report:
    """Recompute from raw readings, under this method or another."""
    from calrec.actions.methods import resolve
    from calrec.audit import replay as audit

    method = resolve(cx.lab.ledger(), None, settings or ())
    with cx.progress("Replaying") as progress:
        found = audit.replay(cx.lab, method, progress=progress)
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
