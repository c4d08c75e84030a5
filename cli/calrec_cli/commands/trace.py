"""Tracing a certificate."""

from collections.abc import Iterator
from typing import Annotated

import typer

from calrec.audit import trace as tracing
from calrec.base.table import Column, Table
from calrec.lab.lab import Row
from calrec_cli.command import Invocation, Since, Until, command, period
from calrec_cli.output import Block, Heading, Report, count, day, minute

app = typer.Typer()


@command(app, "trace", query=True)
def trace(
    cx: Invocation,
    number: Annotated[
        str | None, typer.Argument(help="A certificate's number; with none, all in force.")
    ] = None,
    value: Annotated[
        str | None, typer.Option(help="Only what one number rests on: rtpw, a7, W(Zn), R(Zn).")
    ] = None,
    since: Since = None,
    until: Until = None,
) -> Report:
    """From a certificate to its readings and standards."""
    if (since or until) if number else value:
        raise typer.BadParameter("--value is for one certificate, and a period for all")
    if number is None:
        with cx.progress("Tracing") as progress:
            return _period_report(tracing.trace_period(cx.lab, period(since, until), progress))
    traced = tracing.trace(cx.lab, number, value)
    return Report(traced, [*trace_blocks(traced), _verdict(traced)], failed=bool(traced["gaps"]))


def _period_report(rows: list[Row]) -> Report:
    columns = (
        Column("Number", "number"),
        Column("Issued", "issued_at", day),
        Column("Thermometer", "thermometer"),
        Column("Gaps", "gaps", lambda gaps: " ".join(gap["message"] for gap in gaps) or "none"),
    )
    broken = sum(bool(row["gaps"]) for row in rows)
    summary = f"Traced {count(len(rows), 'certificate')} in force; {broken} with gaps."
    return Report({"certificates": rows}, [Table(columns, rows), summary], failed=bool(broken))


def trace_blocks(traced: Row) -> Iterator[Block]:
    certificate, result = traced["certificate"], traced["result"]
    about = f", {traced['value']}" if traced["value"] else ""
    yield Heading(
        f"Certificate {certificate['number']}{about}: thermometer {certificate['thermometer']}"
    )
    lines = [
        f"Issued by {certificate['by']} on {minute(certificate['issued_at'])} UTC {_stamp(certificate)}",
        f"Calibration {certificate['calibration']} opened {_stamp(traced['opened'])}",
        f"Result by method {traced['method']['name']}, calrec {result['software']} {_stamp(result)}",
        *(f"Accepted {each['check']}: {each['reason']}" for each in certificate["accepted"]),
        *map(_correction, traced["corrections"]),
    ]
    yield "\n".join(lines)
    for run in traced["runs"]:
        yield "\n".join(_run(run))
    columns = (
        Column("Kind", "kind"),
        Column("Id", "id"),
        Column("Certificate", "number"),
        Column("Date", "date"),
        Column("Position", "position", "d"),
        Column("Issued by", "issued_by"),
    )
    yield Table(columns, traced["standards"], "Standards")
    for reference in traced["references"]:
        yield "Reference thermometer, calibrated here:"
        yield from trace_blocks(reference)


def _run(run: Row) -> Iterator[str]:
    value = f" {run['resistance_ohm']:.7f} Ω" if run["resistance_ohm"] else f": {run['reason']}"
    yield f"{run['point']}{value} ({run['role']}), run {run['run']} in {run['cell']} on {run['bench']}"
    zero_power, plateau = run["zero_power"], run["plateau"]
    if zero_power["resistance_ohm"]:
        applied = [
            f", {label} {run[key]:+.3f} mK"
            for label, key in (("head", "head_correction_mk"), ("offset", "offset_correction_mk"))
            if run[key]
        ]
        yield (
            f"├ {zero_power['resistance_ohm']:.7f} Ω at {zero_power['current_ma']:g} mA by "
            f"{zero_power['algorithm']}{''.join(applied)} {_stamp(zero_power)}"
        )
    for step in plateau["steps"]:
        if step["resistance_ohm"]:
            span = f"readings {step['plateau_first']}–{step['plateau_last']}, {step['used']} used"
            yield f"├ {step['resistance_ohm']:.7f} Ω at {step['current_ma']:.4g} mA from {span}"
    yield from (f"├ {_correction(each)}" for each in run["corrections"])
    for file in run["files"]:
        yield f"├ {file['name']}, lines {file['lines'][0]}–{file['lines'][1]}, SHA-256 {file['sha256']}"
    through = " and ".join(filter(None, (run["bridge"], run["resistor"], run["reference"])))
    yield f"└ {run['readings']['count']:,} readings through {through} {_stamp(run['opened'])}"


def _stamp(item: Row) -> str:
    return f"[event {item['position']}, {item['recorded_by']}]"


def _correction(item: Row) -> str:
    return f"{item['type']} by {item['by']}: {item['reason']} {_stamp(item)}"


def _verdict(traced: Row) -> str:
    if not traced["gaps"]:
        return "The trace has no gaps."
    return "Gaps:" + "".join(f"\n  {gap['kind']}: {gap['message']}" for gap in traced["gaps"])
