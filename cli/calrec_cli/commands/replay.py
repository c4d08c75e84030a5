"""What would change: under another method, or with a standard's true value."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.lab.lab import Row
from calrec_cli.command import Fraction, Invocation, Settings, Since, Until, command, period
from calrec_cli.output import Block, Heading, Report, count, joined

app = typer.Typer()

_WHICH = (Column("Calibration", "calibration"), Column("Thermometer", "thermometer"))
_SHIFT = (Column("Shift / mK", "shift_mk", "+z.3f"), Column("At / °C", "at_t90_c", ".0f"))
_CERTIFICATE = (Column("Most of U", "of_u", ".0%"), Column("Certificates", "certificates", joined))


@command(app, "replay", table=True)
def replay(
    cx: Invocation,
    settings: Settings = None,
    method: Annotated[str | None, typer.Option(help="A registered method, or a file.")] = None,
    calibration: Annotated[
        list[str] | None, typer.Option(help="Only this; may be repeated.")
    ] = None,
    thermometer: Annotated[str | None, typer.Option(help="Only this thermometer's.")] = None,
    since: Since = None,
    until: Until = None,
    fraction: Fraction = 0.25,
) -> Report:
    """Recompute from raw readings, under this method or another."""
    from calrec.audit import replay as audit
    from calrec.queries.methods import resolve
    from calrec_services.parallel import spread

    chosen = resolve(cx.lab.ledger(), method, settings or ())
    names = audit.select(cx.lab, calibration or (), thermometer, period(since, until))
    with cx.progress("Replaying") as progress:
        found = audit.replay(
            cx.lab, chosen, names, fraction, partial(spread, cx.lab, cx.path), progress
        )
    rows = found["calibrations"]
    differing = [_shown(row) for row in rows if not row["identical"]]
    changes = [f"  {change}" for change in found["changes"]]
    lead = f"Replay under method {found['method']}{', changed:' if changes else '.'}"
    blocks: list[Block] = [
        "\n".join([lead, *changes]),
        Table((*_WHICH, *_SHIFT, Column("u / mK", "u_change", "s"), *_CERTIFICATE), differing),
        *_consequences(differing),
        f"Moving by more than {fraction:.0%} of U: {joined(found['significant']) or 'no certificate'}.",
        f"{len(differing)} of {count(len(rows), 'calibration')} differ. Nothing was recorded.",
    ]
    unfaithful = not changes and any(
        row["max_shift_mk"] is None or row["max_shift_mk"] > 1e-4 for row in rows
    )
    return Report(found, blocks, rows, ("calibration", "max_shift_mk"), failed=unfaithful)


@command(app, "impact", table=True)
def impact(
    cx: Invocation,
    item: Annotated[str, typer.Argument(help="A resistor, cell, bridge, bench or reference.")],
    since: Since = None,
    until: Until = None,
    ppm: Annotated[
        float | None,
        typer.Option(help="A resistor's, bridge's or bench's true value minus the one used."),
    ] = None,
    mk: Annotated[
        float | None,
        typer.Option(help="A cell's or reference's true temperature minus the one used."),
    ] = None,
    fraction: Fraction = 0.25,
) -> Report:
    """What depends on a standard, and what its error would do."""
    from calrec.audit import impact as audit

    with cx.progress("Recomputing") as progress:
        found = audit.impact(cx.lab, item, period(since, until), ppm, mk, fraction, progress)
    rows, supposed = found["calibrations"], ppm is not None or mk is not None
    shown = [_shown(row) for row in rows] if supposed else rows
    columns = (
        *_WHICH,
        Column("Runs", "runs", lambda runs: str(len(runs))),
        Column("Through", "through"),
        Column("Rtpw / ppm", "rtpw_shift_ppm", "+z.3f"),
        Column("W, as mK", "w_shift_mk", "+z.3f"),
        *_SHIFT,
        *_CERTIFICATE,
    )
    error = (
        f", had it been {ppm:+g} ppm off"
        if ppm is not None
        else f", had it been {mk:+g} mK off"
        if supposed
        else ""
    )
    customers = [
        row | {"customer": row["customer"] or "(none recorded)"} for row in found["customers"]
    ]
    title = f"Customers to tell: a shift above {fraction:.0%} of U" if supposed else "Customers"
    blocks: list[Block] = [
        Heading(f"What depends on {found['kind']} {found['id']}{error}"),
        Table(columns, shown, empty="Nothing, in that period."),
        "The shift is for a user of the certificate's Rtpw; with their own, only W counts."
        if supposed and rows
        else "",
        *(_consequences(shown) if supposed else ()),
        Table(
            (Column("Customer", "customer"), _CERTIFICATE[1]), customers, title, f"{title}: none."
        ),
        "Nothing was recorded. `calrec correct equipment` would." if supposed else "",
    ]
    return Report(found, blocks, rows, ("calibration", "certificates"))


def _shown(row: Row) -> Row:
    u = (row["u_before_mk"], row["u_after_mk"])
    return row | {
        "of_u": next((each["fraction_of_u"] for each in row["in_force"]), None),
        "u_change": "{:.3f} → {:.3f}".format(*u) if u[0] and abs(u[1] - u[0]) >= 5e-4 else None,
        "w_shift_mk": max((point["w_shift_mk"] for point in row["points"]), key=abs, default=None),
    }


def _consequences(rows: list[Row]) -> Iterator[Block]:
    flips = [{"calibration": row["calibration"], **flip} for row in rows for flip in row["flags"]]
    columns = [Column(key.capitalize(), key) for key in ("calibration", "check", "before", "after")]
    yield Table(columns, flips, "Flags that flip")
    lost = [{"calibration": row["calibration"], "why": why} for row in rows for why in row["lost"]]
    yield Table((_WHICH[0], Column("Why", "why")), lost, "No longer computed")
