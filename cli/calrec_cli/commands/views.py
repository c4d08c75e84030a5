"""Thermometer history, resistor drift and quality flags."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.lab.lab import Row
from calrec.queries import flags as flag_queries
from calrec.queries import history as queries
from calrec.queries import standards
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Heading, Report, day, listing

app = typer.Typer()


@command(app, "history", table=True)
def history(
    cx: Invocation, thermometer: Annotated[str, typer.Argument(help="The thermometer's id.")]
) -> Report:
    """A thermometer's Rtpw and W over time."""
    found = queries.history(cx.lab, thermometer)
    rows = [
        {
            "calibration": entry["calibration"],
            "current_ma": entry["current_ma"],
            **point,
            "status": "failed" if entry["failed"] else None,
        }
        for entry in found["calibrations"]
        for point in entry["points"]
    ]
    shifts = (
        Column("Shift / mK", "shift_mk", "+z.2f"),
        Column("Since first / mK", "total_shift_mk", "+z.2f"),
        Column("Checks", "status"),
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
    cx: Invocation,
    resistor: Annotated[str, typer.Argument(help="The standard resistor's id.")],
    forecast: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="By default when it falls due."),
    ] = None,
) -> Report:
    """A standard resistor's certificates and drift."""
    found = standards.drift(cx.lab, resistor, forecast.date() if forecast else None)
    columns = (
        Column("Date", "date"),
        Column("Certificate", "number"),
        Column("Certified / Ω", "certified_ohm", ".7f"),
        Column("As used / Ω", "value_ohm", ".7f"),
        Column("Change / µΩ", "change_micro_ohm", "+z.1f"),
        Column("ppm", "change_ppm", "+z.2f"),
        Column("≈ mK", "change_mk", "+z.2f"),
    )
    blocks: list[Block] = [
        Heading(f"Resistor {found['resistor']}, nominally {found['nominal_ohm']:g} Ω"),
        Table(columns, found["certificates"], empty="It has no certificates."),
        "As used: in the 1990 ohm, and at the resistor's reference temperature.",
        _rates(found["drift"]) if found["drift"] else "A drift rate needs two certificates.",
        "\n".join(resistor_remarks(found)),
    ]
    return Report(found, blocks, found["certificates"], [str(column.value) for column in columns])


def resistor_remarks(found: Row) -> Iterator[str]:
    if ahead := found["forecast"]:
        u = (
            ""
            if ahead["u_ppm"] is None
            else f", u {ahead['u_ppm']:.2f} ppm ({ahead['u_mk']:.2f} mK)"
        )
        yield (
            f"Forecast for {ahead['date']}: {ahead['value_ohm']:.7f} Ω, {ahead['change_ppm']:+.2f} "
            f"ppm ({ahead['change_mk']:+.2f} mK) from its latest certificate{u}."
        )
    if found["due_on"]:
        state = "OVERDUE: it was" if found["overdue"] else "It is"
        yield f"{state} due for calibration by {found['due_on']}."
    if curve := found["curve"]:
        yield (
            f"Measured curve, {curve['min_temp_c']:.1f} to {curve['max_temp_c']:.1f} °C: "
            f"α {curve['alpha_ppm_per_k']:+.3f} ppm/K and β {curve['beta_ppm_per_k2']:+.4f} ppm/K² "
            f"at {found['reference_temp_c']:g} °C, scatter {curve['rms_ppm']:.2f} ppm."
        )
        shift = curve["shift_ohm"]
        anchored = "" if shift is None else f", {1e6 * shift:+.1f} µΩ from the certificate"
        yield f"The curve gives {curve['reference_value']:.7f} there{anchored}; only its shape is used."
    if found["loading_at_1_ma_ohm"] is not None:
        yield f"Loading at 1 mA: {1e9 * found['loading_at_1_ma_ohm']:.3g} nΩ."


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
