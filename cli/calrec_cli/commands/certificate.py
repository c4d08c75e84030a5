"""Issuing certificates and getting them back."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from calrec_cli.command import Invocation, command
from calrec_cli.commands.calibration import conformity_blocks
from calrec_cli.output import Block, Column, Heading, Report, Table

if TYPE_CHECKING:
    from calrec.certificates.content import Content
    from calrec.events.decisions import Acceptance

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Issue, show and export certificates.")
app.add_typer(group, name="certificate")

Number = Annotated[str, typer.Argument(help="The certificate's number.")]
Signatory = Annotated[str, typer.Option(help="Who authorises it.")]
Accept = Annotated[
    list[str] | None,
    typer.Option(metavar="CHECK", help="A failed check to accept; needs --reason."),
]


def _acceptances(checks: list[str] | None, reason: str | None) -> list["Acceptance"]:
    from calrec.events.decisions import Acceptance

    if checks and not (reason and reason.strip()):
        raise typer.BadParameter("say why with --reason", param_hint="--accept")
    return [Acceptance(check=check, reason=reason or "") for check in dict.fromkeys(checks or ())]


@command(group, "issue")
def issue(
    cx: Invocation,
    calibration: Annotated[str, typer.Argument(help="The calibration's id.")],
    by: Signatory,
    accept: Accept = None,
    reason: Annotated[
        str | None,
        typer.Option(help="Why the check is accepted. It is printed on the certificate."),
    ] = None,
) -> Report:
    """Freeze a calibration's result under the next number."""
    from calrec.certificates import issuing

    return _report(issuing.issue(cx.lab, calibration, by, _acceptances(accept, reason)), "valid")


@command(group, "show")
def show(cx: Invocation, number: Number) -> Report:
    """What a certificate says, and whether it still stands."""
    from calrec.certificates.issuing import issued_content
    from calrec.queries.lookup import one

    row = one(cx.lab, "certificate", number)
    return _report(issued_content(cx.lab, number), row["status"], row["note"])


@command(group, "export")
def export(
    cx: Invocation,
    number: Number,
    output: Annotated[Path, typer.Option(help="The file to write.")],
    format: Literal["json"] = "json",
) -> Report:
    """Write a certificate to a file, byte for byte as it was issued."""
    from calrec.certificates.issuing import document
    from calrec.files import replacing

    content = document(cx.lab, number, format)
    with replacing(output) as file:
        file.write(content)
    return Report({"number": number, "output": str(output)}, [f"Wrote {output}."])


def _report(content: "Content", status: str, note: str | None = None) -> Report:
    data = {
        **content.model_dump(mode="json"),
        "status": status,
        "note": note,
        "rtpw_ohm": content.result.rtpw_ohm,
        "coefficients": content.result.coefficients,
    }
    return Report(data, list(_blocks(content, status, note)))


def _blocks(content: "Content", status: str, note: str | None) -> Iterator[Block]:
    result = content.result
    yield Heading(f"Certificate {content.number} ({status})")
    yield note or ""
    yield (
        f"Thermometer {content.thermometer.id}, calibration {content.calibration}, "
        f"method {content.method}.\nIssued by {content.by} on {content.issued_at:%Y-%m-%d}."
    )
    if content.replaces:
        yield f"Replaces {content.replaces}: {content.reason}"
    points = [point for point in (result.water, *result.points) if point]
    rows = [p.model_dump() | {"big_u": p.k * p.u_mk if p.k and p.u_mk else None} for p in points]
    columns = (
        Column("Point", "point"),
        Column("t90 / °C", "t90_c", ".4f"),
        Column("R / Ω", "resistance_ohm", ".7f"),
        Column("W", "w", ".8f"),
        Column("U / mK", "big_u", "#.2g"),
        Column("k", "k", ".2f"),
    )
    yield Table(columns, rows)
    basis = f"{result.current_ma:g} mA" if result.current_ma else "zero power"
    for equation in result.scale.equations if result.scale else ():
        values = ", ".join(f"{name} = {value:.7e}" for name, value in equation.coefficients.items())
        yield f"{equation.label}, {equation.min_c:.7g} to {equation.max_c:.7g} °C, {basis}:\n  {values}"
    if result.conformity:
        yield from conformity_blocks(result.conformity.model_dump())
    yield "\n".join(f"Warning, {f.check}: {f.message}" for f in result.flags if f.status == "warn")
    if result.budget.missing:
        yield f"U does not include these, which have no size: {', '.join(result.budget.missing)}."
    for accepted in content.accepted:
        yield f"Failed check accepted, {accepted.check}: {accepted.reason}"
