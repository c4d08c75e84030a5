"""Between resistance and temperature."""

from typing import TYPE_CHECKING, Annotated

import typer

from calrec.errors import CalrecError
from calrec_cli.command import Invocation, command
from calrec_cli.output import Column, Report, Table, say

if TYPE_CHECKING:
    from calrec.metrology.scale import Scale

app = typer.Typer()


@command(app, "convert", table=True)
def convert(
    cx: Invocation,
    ohm: Annotated[list[float] | None, typer.Option(help="A resistance; may be repeated.")] = None,
    celsius: Annotated[list[float] | None, typer.Option(help="A t90; may be repeated.")] = None,
    certificate: Annotated[str | None, typer.Option(help="A certificate's number.")] = None,
    working_current: Annotated[
        bool,
        typer.Option(
            "--working-current", help="Use the certificate's set for its working current."
        ),
    ] = False,
    rtpw: Annotated[float | None, typer.Option(help="Rtpw in Ω, with ITS-90 coefficients.")] = None,
    r0: Annotated[float | None, typer.Option(help="R0 in Ω, with A, B and C.")] = None,
    coefficient: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Such as a7=-1.5e-4.")
    ] = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Allow values outside the calibrated range.")
    ] = False,
) -> Report:
    """Convert resistance to t90, or back."""
    import numpy as np

    if bool(ohm) == bool(celsius):
        raise typer.BadParameter("give either --ohm or --celsius")
    if (certificate is not None) == (rtpw is not None or r0 is not None or bool(coefficient)):
        raise typer.BadParameter("give either --certificate, or --rtpw or --r0 with --coefficient")
    if certificate is not None:
        scale = _certified(cx, certificate, working_current)
    else:
        from calrec.metrology.scale import Scale

        scale = Scale.from_coefficients(_coefficients(coefficient or []), rtpw, r0)
    t90_c = scale.t90_c(np.array(ohm), extrapolate) if ohm else np.array(celsius)
    values = {
        "ohm": ohm or scale.resistance_ohm(t90_c, extrapolate).tolist(),
        "t90_c": t90_c.tolist(),
    }
    if scale.has_uncertainty:
        values["u_mk"] = scale.u_mk(t90_c, extrapolate=True).tolist()
    rows = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    if extrapolate:
        for row in rows:
            row["extrapolated"] = not scale.covers(row["t90_c"])
    columns = (
        Column("R / Ω", "ohm", ".7f"),
        Column("t90 / °C", "t90_c", "z.5f"),
        Column("u / mK", "u_mk", ".2f"),
        Column("", "extrapolated", lambda outside: "extrapolated" if outside else ""),
    )
    basis = f"readings at {scale.current_ma:g} mA" if scale.current_ma else "zero-power readings"
    data = {**(rows[0] if len(rows) == 1 else {}), "values": rows}
    if certificate:
        data["current_ma"] = scale.current_ma
    return Report(data, [Table(columns, rows), f"For {basis}." if certificate else ""], rows)


def _certified(cx: Invocation, number: str, working_current: bool) -> "Scale":
    from calrec.certificates.issuing import issued_content
    from calrec.queries.lookup import one

    row = one(cx.lab, "certificate", number)
    if row["status"] != "valid":
        say(f"Warning: {number} is {row['status']}. {row['note']}")
    result = issued_content(cx.lab, number).result
    if scale := result.working_scale if working_current else result.scale:
        return scale
    raise CalrecError(f"{number} has no coefficients for a working current.")


def _coefficients(texts: list[str]) -> dict[str, float]:
    values: dict[str, float] = {}
    for name, _, text in (text.partition("=") for text in texts):
        if name.strip() in values:
            raise typer.BadParameter(f"{name} is given twice", param_hint="--coefficient")
        try:
            values[name.strip()] = float(text.replace("−", "-"))
        except ValueError:
            hint = "write NAME=NUMBER, with a decimal point"
            raise typer.BadParameter(hint, param_hint=f"--coefficient {name}") from None
    return values
