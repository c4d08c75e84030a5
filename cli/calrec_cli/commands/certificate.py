"""Issuing certificates and getting them back."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from calrec.queries.lookup import one
from calrec_cli.command import By, Invocation, Output, Reason, command
from calrec_cli.commands.calibration import conformity_blocks
from calrec_cli.commands.correct import decided
from calrec_cli.commands.trace import trace
from calrec_cli.output import Block, Column, Heading, Report, Table, plain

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


@command(group, "reissue")
def reissue(
    cx: Invocation, number: Number, by: Signatory, reason: Reason, accept: Accept = None
) -> Report:
    """Replace a certificate by one of today's result, saying what changed."""
    from calrec.certificates import issuing

    if not reason.strip():
        raise typer.BadParameter("must not be empty", param_hint="--reason")
    old = one(cx.lab, "certificate", number)
    accepted = _acceptances(accept, reason)
    return _report(
        issuing.issue(cx.lab, old["calibration"], by, accepted, old["number"], reason), "valid"
    )


@command(group, "withdraw")
def withdraw(cx: Invocation, number: Number, reason: Reason, by: By = None) -> Report:
    """Declare a certificate void. It stays in the record."""
    from calrec.events.decisions import CertificateWithdrawn

    return decided(cx, CertificateWithdrawn(number=number, by=cx.who(by), reason=reason))


@command(group, "bundle")
def bundle(cx: Invocation, number: Number, output: Output) -> Report:
    """Pack its evidence into one file, for checking elsewhere."""
    from calrec.audit.bundle import write_bundle

    report = show(cx, number), trace(cx, number)
    checking = "Check and recompute all of this with: calrec verify --bundle FILE"
    blocks = [block for part in report if part for block in part.blocks]
    with cx.progress("Packing") as progress:
        write_bundle(cx.lab, number, output, plain([*blocks, checking]) + "\n", progress)
    return Report({"number": number, "output": str(output)}, [f"Wrote {output}. {checking}"])


@command(group, "show", query=True)
def show(cx: Invocation, number: Number) -> Report:
    """What a certificate says, and whether it still stands."""
    from calrec.certificates.issuing import issued_content

    row = one(cx.lab, "certificate", number)
    return _report(issued_content(cx.lab, number), row["status"], row["note"])


@command(group, "export")
def export(
    cx: Invocation,
    number: Number,
    output: Output,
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
        yield "\n  ".join((f"Replaces {content.replaces}: {content.reason}", *content.changes))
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
