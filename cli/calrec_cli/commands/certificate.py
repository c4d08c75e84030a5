"""Issuing certificates and getting them back."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from calrec.base.table import Column, Table
from calrec.queries.lookup import one
from calrec_cli.command import By, Invocation, Output, Reason, command
from calrec_cli.commands.trace import trace
from calrec_cli.consequences import decided
from calrec_cli.output import Block, Heading, Report, plain, say

if TYPE_CHECKING:
    from calrec.certificates.content import Content
    from calrec.record.events.decisions import Acceptance

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Draft, issue, show and export certificates.")
app.add_typer(group, name="certificate")

Number = Annotated[str, typer.Argument(help="The certificate's number.")]
Signatory = Annotated[str, typer.Option(help="Who authorises it.")]
Accept = Annotated[
    list[str] | None,
    typer.Option(metavar="CHECK", help="A failed check to accept; needs --reason."),
]


def _acceptances(checks: list[str] | None, reason: str | None) -> list["Acceptance"]:
    from calrec.record.events.decisions import Acceptance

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
    from calrec.actions import issuing

    return _report(issuing.issue(cx.lab, calibration, by, _acceptances(accept, reason)), "valid")


@command(group, "draft")
def draft(
    cx: Invocation,
    calibration: Annotated[str, typer.Argument(help="The calibration's id.")],
    output: Output,
) -> Report:
    """Write a PDF for review. It has no number, and nothing is recorded."""
    from calrec.actions import issuing
    from calrec.base.files import replacing

    if output.suffix.lower() in (".xml", ".json"):
        raise typer.BadParameter("a draft is always a PDF", param_hint="--output")
    content, pdf = issuing.draft(cx.lab, calibration)
    with replacing(output) as file:
        file.write(pdf)
    data = {"calibration": calibration, "output": str(output)}
    return Report(data, [f"Wrote {output}.", *_remarks(content)])


@command(group, "reissue")
def reissue(
    cx: Invocation, number: Number, by: Signatory, reason: Reason, accept: Accept = None
) -> Report:
    """Replace a certificate by one of today's result, saying what changed."""
    from calrec.actions import issuing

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
    from calrec.record.events.decisions import CertificateWithdrawn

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
    from calrec.certificates.issued import issued_content

    row = one(cx.lab, "certificate", number)
    return _report(issued_content(cx.lab, number), row["status"], row["note"])


@command(group, "export")
def export(
    cx: Invocation,
    number: Number,
    output: Output,
    format: Annotated[
        Literal["pdf", "dcc", "json"] | None,
        typer.Option(help="By default from the file's suffix: .pdf, .xml or .json."),
    ] = None,
) -> Report:
    """Write a certificate to a file, byte for byte as it was issued."""
    from calrec.base.files import replacing
    from calrec.certificates.content import SUFFIXES
    from calrec.certificates.issued import document

    chosen = format or {suffix: name for name, suffix in SUFFIXES.items()}.get(
        output.suffix.lower()
    )
    if chosen is None:
        raise typer.BadParameter("give --format, or a file that ends in .pdf, .xml or .json")
    content = document(cx.lab, number, chosen)
    if (row := one(cx.lab, "certificate", number))["status"] != "valid":
        say(f"Warning: {number} is {row['status']}. {row['note']}")
    with replacing(output) as file:
        file.write(content)
    return Report({"number": number, "output": str(output)}, [f"Wrote {output}."])


def _report(content: "Content", status: str, note: str | None = None) -> Report:
    return Report(content.with_standing(status, note), list(_blocks(content, status, note)))


def _blocks(content: "Content", status: str, note: str | None) -> Iterator[Block]:
    from calrec.certificates import wording

    result, stated = content.result, content.stated
    yield Heading(f"Certificate {content.number} ({status})")
    yield note or ""
    yield (
        f"Thermometer {content.thermometer.id}, calibration {content.calibration}, "
        f"method {content.method}.\nIssued by {content.by} on {content.day(content.issued_at)}."
    )
    if content.replaces:
        yield "\n  ".join((f"Replaces {content.replaces}: {content.reason}", *content.changes))
    columns = (
        Column("Point", "point"),
        Column("t90 / °C", "t90_c", "s"),
        Column("R / Ω", "resistance_ohm", "s"),
        Column("W", "w", "s"),
        Column("U / mK", "expanded_u_mk", "s"),
        Column("k", "k", "s"),
        Column("", "at_cmc", lambda raised: "raised to the CMC" if raised else ""),
    )
    yield Table(columns, [point.model_dump() for point in stated.points])
    yield f"U is for a coverage probability of {100 * result.budget.coverage_probability:.4g} %."
    for each in stated.sets:
        lines = [
            ", ".join(f"{n} = {v}" for n, v in each.values.items() if n.endswith(("ohm", "al")))
        ]
        for equation in result.scale.equations if result.scale else ():
            values = ", ".join(f"{name} = {each.values[name]}" for name in equation.coefficients)
            lines += [
                f"{equation.label}, {equation.min_c:.7g} to {equation.max_c:.7g} °C: {values}"
            ]
        yield "\n  ".join((f"Coefficients for {wording.basis(each.current_ma)}:", *lines))
    if result.conformity:
        title = f"IEC 60751 class {result.conformity.tolerance_class}: {stated.verdict}"
        yield Table(_JUDGED, [point.model_dump() for point in stated.judged], title, title)
        yield result.conformity.rule_text
    yield from _remarks(content)


_JUDGED = (
    Column("Point", "point"),
    Column("Deviation / K", "deviation_k", "s"),
    Column("U / K", "expanded_u_k", "s"),
    Column("Tolerance / K", "tolerance_k", "s"),
    Column("Verdict", "verdict"),
)


def _remarks(content: "Content") -> Iterator[str]:
    from calrec.certificates import wording

    yield "\n".join(wording.remarks(content))
    if content.lab is None:
        yield f"{wording.UNREGISTERED} For later documents, give `calrec register` a [lab] table."
