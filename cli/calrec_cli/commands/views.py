"""Thermometer history, resistor drift and quality flags."""

from typing import Annotated

import typer

from calrec.lab import Row
from calrec.queries import flags as flag_queries
from calrec.queries import history as queries
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Column, Heading, Report, Table, day, listing

app = typer.Typer()


@command(app, "history", table=True)
def history(
    cx: Invocation, thermometer: Annotated[str, typer.Argument(help="The thermometer's id.")]
) -> Report:
    """A thermometer's Rtpw and W over time."""
    found = queries.history(cx.lab, thermometer)
    rows = [
        {"calibration": entry["calibration"], "current_ma": entry["current_ma"], **point}
        for entry in found["calibrations"]
        for point in entry["points"]
    ]
    shifts = (
        Column("Shift / mK", "shift_mk", "+z.2f"),
        Column("Since first / mK", "total_shift_mk", "+z.2f"),
    )
    when = (Column("Calibration", "calibration"), Column("Date", "measured_at", day))
    at = Column("I / mA", "current_ma", "g")
    water = [row for row in rows if row["point"] == "H2O"]
    others = sorted(
        (row for row in rows if row["point"] != "H2O"), key=lambda row: round(row["t90_c"])
    )
    values = (Column("R / Ω", "resistance_ohm", ".7f"), Column("W", "w", ".8f"))
    blocks: list[Block] = [
        Heading(f"Thermometer {found['thermometer']}"),
        Table((*when, at, Column("Rtpw / Ω", "resistance_ohm", ".7f"), *shifts), water),
        Table((Column("Point", "point"), *when, at, *values, *shifts), others),
        "" if rows else "It has no results yet.",
    ]
    return Report(found, blocks, rows, ("calibration", "point"))


@command(app, "drift", table=True)
def drift(
    cx: Invocation, resistor: Annotated[str, typer.Argument(help="The standard resistor's id.")]
) -> Report:
    """A standard resistor's certificates and drift."""
    found = queries.drift(cx.lab, resistor)
    columns = (
        Column("Date", "date"),
        Column("Certificate", "number"),
        Column("Certified / Ω", "certified_ohm", ".7f"),
        Column("1990 ohm / Ω", "value_ohm", ".7f"),
        Column("Change / µΩ", "change_micro_ohm", "+z.1f"),
        Column("ppm", "change_ppm", "+z.2f"),
        Column("≈ mK", "change_mk", "+z.2f"),
    )
    blocks: list[Block] = [
        Heading(f"Resistor {found['resistor']}, nominally {found['nominal_ohm']:g} Ω"),
        Table(columns, found["certificates"], empty="It has no certificates."),
        _rates(found["drift"]) if found["drift"] else "A drift rate needs two certificates.",
    ]
    return Report(found, blocks, found["certificates"], [column.key for column in columns])


def _rates(drift: Row) -> Table:
    columns = (
        Column("From", "from"),
        Column("µΩ", "micro_ohm_per_year", "+z.2f"),
        Column("u", "u_micro_ohm_per_year", ".2f"),
        Column("ppm", "ppm_per_year", "+z.3f"),
        Column("≈ mK", "mk_per_year", "+z.3f"),
    )
    rows = [
        {"from": "first and last", **drift["end_to_end"]},
        {"from": "least squares", **drift["least_squares"]},
    ]
    return Table(columns, rows, f"Drift a year, over {drift['years']:.1f} years")


@command(app, "flags", table=True)
def flags(
    cx: Invocation,
    calibration: Annotated[str | None, typer.Option(help="Only this calibration's.")] = None,
    thermometer: Annotated[str | None, typer.Option(help="Only this thermometer's.")] = None,
    passed: Annotated[bool, typer.Option("--all", help="Passed checks too.")] = False,
) -> Report:
    """Quality checks that warn or fail."""
    columns = (
        Column("Calibration", "calibration"),
        Column("Thermometer", "thermometer"),
        Column("Check", "check"),
        Column("Status", "status"),
        Column("Finding", "message"),
    )
    rows = flag_queries.flags(cx.lab, calibration, thermometer, passed)
    return listing("flags", rows, columns, "No check warns or fails. --all shows those that pass.")
