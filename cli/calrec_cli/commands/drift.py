"""A standard resistor's drift."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.metrology.drift import Drift, Rate
from calrec.queries import drift as query
from calrec.queries.drift import ResistorDrift
from calrec.views.resistor_drift import CertifiedValue
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Heading, Report

app = typer.Typer()


@command(app, "drift", table=True)
def drift(
    cx: Invocation,
    resistor: Annotated[str, typer.Argument(help="The standard resistor's id.")],
    forecast: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="The date to forecast for; by default the day on which it falls due.",
        ),
    ] = None,
) -> Report:
    """A standard resistor's certificates and drift."""
    found = query.drift(cx.lab, resistor, forecast.date() if forecast else None)
    columns: list[Column[CertifiedValue]] = [
        Column("Date", lambda r: r.date),
        Column("Certificate", lambda r: r.number),
        Column("Certified / Ω", lambda r: r.certified_ohm, ".7f"),
        Column("As used / Ω", lambda r: r.value_ohm, ".7f"),
        Column("Change / µΩ", lambda r: r.change_micro_ohm, "+z.1f"),
        Column("ppm", lambda r: r.change_ppm, "+z.2f"),
        Column("≈ mK", lambda r: r.change_mk, "+z.2f"),
    ]
    blocks: list[Block] = [
        Heading(f"Resistor {found.resistor}, nominally {found.nominal_ohm:g} Ω"),
        Table(columns, found.certificates, empty="It has no certificates."),
        "The values are shown as they are used: in the 1990 ohm, "
        "and at the resistor's reference temperature.",
        _rates(found.drift) if found.drift else "A drift rate needs two certificates.",
        "\n".join([*_outlook(found), *curve_remarks(found)]),
    ]
    return Report(found, blocks, found.certificates, CertifiedValue.__struct_fields__)


def _outlook(found: ResistorDrift) -> Iterator[str]:
    if ahead := found.forecast:
        u = "" if ahead.u_ppm is None else f", u {ahead.u_ppm:.2f} ppm ({ahead.u_mk:.2f} mK)"
        yield (
            f"Forecast for {ahead.date}: {ahead.value_ohm:.7f} Ω, {ahead.change_ppm:+.2f} "
            f"ppm ({ahead.change_mk:+.2f} mK) from its latest certificate{u}."
        )
    if found.due_on:
        state = "OVERDUE: it was" if found.overdue else "It is"
        yield f"{state} due for calibration by {found.due_on}."


def curve_remarks(found: ResistorDrift) -> Iterator[str]:
    if curve := found.curve:
        yield (
            f"Measured curve, {curve.min_temp_c:.1f} to {curve.max_temp_c:.1f} °C: "
            f"α {curve.alpha_ppm_per_k:+.3f} ppm/K and β {curve.beta_ppm_per_k2:+.4f} ppm/K² "
            f"at {found.reference_temp_c:g} °C, scatter {curve.rms_ppm:.2f} ppm."
        )
        shift = curve.shift_ohm
        anchored = "" if shift is None else f", {1e6 * shift:+.1f} µΩ from the certificate"
        yield f"The curve gives {curve.reference_value:.7f} there{anchored}; only its shape is used."
    if found.loading_at_1_ma_ohm is not None:
        yield f"Loading at 1 mA: {1e9 * found.loading_at_1_ma_ohm:.3g} nΩ."


def _rates(drift: Drift) -> Table[tuple[str, Rate]]:
    return Table[tuple[str, Rate]](
        [
            Column("From", lambda r: r[0]),
            Column("µΩ", lambda r: r[1].micro_ohm_per_year, "+z.2f"),
            Column("u", lambda r: r[1].u_micro_ohm_per_year, ".2f"),
            Column("ppm", lambda r: r[1].ppm_per_year, "+z.3f"),
            Column("≈ mK", lambda r: r[1].mk_per_year, "+z.3f"),
        ],
        [("first and last", drift.end_to_end), ("least squares", drift.least_squares)],
        f"Drift a year, over {drift.years:.1f} years",
    )
