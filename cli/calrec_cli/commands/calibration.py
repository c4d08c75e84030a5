"""Opening a calibration and looking at it."""

from collections.abc import Iterator
from shlex import quote
from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.lab.lab import Row
from calrec_cli.command import Invocation, command
from calrec_cli.commands.calibration_open import open_
from calrec_cli.output import Block, Heading, Report, count, minute

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Open a calibration, and see its results.")
app.add_typer(group, name="calibration")

Calibration = Annotated[str, typer.Argument(help="The calibration's id.")]


command(group, "open")(open_)


@command(group, "show", table=True)
def show(cx: Invocation, calibration: Calibration) -> Report:
    """Runs, W values, coefficients and checks."""
    from calrec.queries import calibration as query

    shown = query.calibration(cx.lab, calibration)
    points = shown["points"]
    if shown["water"] and shown["equation"] == "its90":
        points = [shown["water"], *points]
    return Report(shown, list(_blocks(shown, points)), points)


@command(group, "quality", table=True)
def quality(cx: Invocation, calibration: Calibration) -> Report:
    """Residuals by pair and by point, and which point to measure again."""
    from calrec.queries import quality as query

    found = query.quality(cx.lab, calibration)
    pairs = (
        Column("From", "from"),
        Column("To", "to"),
        Column("Residual / mK", "residual_mk", "+.2f"),
        Column("Limit / mK", "limit_mk", "g"),
        Column("Status", "status"),
        Column("Self-heating's part / mK", "self_heating_mk", "+.2f"),
    )
    points = (
        Column("Point", "point"),
        Column("First order / mK", "first_order_mk", "+.2f"),
        Column("Second order / mK", "second_order_mk", "+.2f"),
    )
    removed = found["current_ma"] == 0 and any(p["self_heating_mk"] for p in found["pairs"])
    blocks: list[Block] = [
        Table(pairs, found["pairs"], "Linear prediction", "It needs two points above 0 °C."),
        "Self-heating's part is what the working current would add." if removed else "",
        Table(points, found["points"] if found["pairs"] else [], "Least-squares residuals"),
        found["advice"] or "No point needs measuring again.",
    ]
    return Report(found, blocks, found["pairs"], ("from", "to", "residual_mk"))


@command(group, "compare", table=True)
def compare(cx: Invocation, first: Calibration, second: Calibration) -> Report:
    """Two calibrations, such as on two instruments, in mK."""
    from calrec.queries import quality as query

    found = query.compare(cx.lab, first, second)
    columns = (
        Column("Point", "point"),
        Column("Of", "quantity"),
        Column(first, "first", ".8f"),
        Column(second, "second", ".8f"),
        Column("Difference / mK", "difference_mk", "+z.3f"),
        Column("u, first", "first_u_mk", ".2f"),
        Column("u, second", "second_u_mk", ".2f"),
    )
    table = Table(columns, found["points"], empty="They have no point in common.")
    return Report(found, [table, *found["notes"]], found["points"], ("point", "difference_mk"))


def conformity_blocks(found: Row) -> list[Block]:
    columns = (
        Column("Point", "point"),
        Column("Deviation / K", "deviation_k", "+.4f"),
        Column("U / K", "expanded_u_k", ".4f"),
        Column("Tolerance / K", "tolerance_k", ".3f"),
        Column("Verdict", "verdict"),
    )
    title = f"IEC 60751 class {found['tolerance_class']}: {found['verdict']}"
    return [Table(columns, found["points"], title, title), found["rule_text"]]


RUN_COLUMNS = (
    Column("Run", "run"),
    Column("Started (UTC)", "started_at", minute),
    Column("Cell", "cell"),
    Column("Readings", "readings", ",d"),
    Column("R0 / Ω", "zero_power_ohm", ".7f"),
    Column("Role", "role"),
    Column("Note", "reason"),
)
_POINT_COLUMNS = (
    Column("Point", "point"),
    Column("t90 / °C", "t90_c", ".4f"),
    Column("R / Ω", "resistance_ohm", ".7f"),
    Column("W", "w", ".8f"),
    Column("u / mK", "u_mk", ".2f"),
    Column("Self-heating / mK", "self_heating_mk", ".2f"),
)


def _blocks(shown: Row, points: list[Row]) -> Iterator[Block]:
    yield Heading(
        f"{shown['calibration']}: thermometer {shown['thermometer']}, {shown['status']}, "
        f"method {shown['method']}"
    )
    yield Table(RUN_COLUMNS, shown["runs"], "Runs (R0 is before cell corrections)")
    basis = f"{shown['current_ma']:g} mA" if shown["current_ma"] else "zero power"
    yield Table(_POINT_COLUMNS, points, f"Points at {basis}")
    if shown["scale"]:
        yield _coefficients(shown, basis)
    if shown["conformity"]:
        yield from conformity_blocks(shown["conformity"])
    checks = (Column("Check", "check"), Column("Status", "status"), Column("Finding", "message"))
    yield Table(checks, shown["flags"], "Checks")
    if shown["missing_sources"]:
        yield f"The uncertainty budget has no size for: {', '.join(shown['missing_sources'])}."
    if shown["gaps"]:
        yield "Still missing:" + "".join(f"\n  - {gap}" for gap in shown["gaps"])
    elif shown["status"] == "failed":
        yield f"{count(shown['failed'], 'check')} failed, which blocks a certificate."
    elif shown["status"] == "ready":
        yield f"Next: calrec certificate issue {quote(shown['calibration'])} --by NAME"
    elif shown["certificate"]:
        yield f"Certificate: {shown['certificate']}"


def _coefficients(shown: Row, basis: str) -> Table:
    scale, working = shown["scale"], shown["working_scale"]
    if working and working["current_ma"] == scale["current_ma"]:
        working = None
    base = {
        key: f"{each['cvd']['r0_ohm'] if each['cvd'] else each['rtpw_ohm']:.7f}"
        for key, each in (("value", scale), ("working", working))
        if each
    }
    rows: list[Row] = [{"name": "R0 / Ω" if scale["cvd"] else "Rtpw / Ω", **base}]
    for span in shown["ranges"]:
        for n, name in enumerate(span["coefficients"]):
            rows.append(
                {
                    "name": name,
                    "value": f"{shown['coefficients'][name]:.7e}",
                    "working": f"{shown['working_coefficients'][name]:.7e}" if working else None,
                    "range": None
                    if n
                    else f"{span['name']}, {span['min_c']:.7g} to {span['max_c']:.7g} °C",
                }
            )
    columns = (
        Column("Name", "name"),
        Column(f"At {basis}", "value", "s"),
        Column(f"At {working['current_ma']:g} mA" if working else "", "working", "s"),
        Column("Range", "range"),
    )
    return Table(columns, rows, "Coefficients")
