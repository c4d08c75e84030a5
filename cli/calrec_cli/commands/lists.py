"""Listings."""

import json
from datetime import datetime
from typing import Annotated, Literal

import typer

from calrec.base.answers import to_json
from calrec.base.table import Column
from calrec.queries.lookup import known
from calrec.record.events.envelope import iso_time
from calrec_cli.command import Invocation, command
from calrec_cli.commands.calibration import RUN_COLUMNS
from calrec_cli.output import Report, day, joined, listing, minute

app = typer.Typer()
group = typer.Typer(
    no_args_is_help=True, help="Calibrations, runs, certificates, equipment and more."
)
app.add_typer(group, name="list")

Only = Annotated[str | None, typer.Option(help="Only those of this one.")]
Limit = Annotated[int, typer.Option(min=1, max=1_000_000, help="How many of the latest.")]


@command(group, "calibrations", table=True)
def calibrations(cx: Invocation, thermometer: Only = None) -> Report:
    """Calibrations and how far they have got."""
    columns = (
        Column("Calibration", "calibration"),
        Column("Thermometer", "thermometer"),
        Column("Date", "calibrated_at", day),
        Column("Sub-ranges", "subranges", joined),
        Column("Runs", "runs", "d"),
        Column("Rtpw / Ω", "rtpw_ohm", ".7f"),
        Column("Status", "status"),
        Column("Certificate", "certificate"),
        Column("Customer", "customer"),
    )
    rows = cx.lab.select("calibrations", thermometer=known(cx.lab, "thermometer", thermometer))
    return listing("calibrations", rows, columns, "None yet. See `calrec calibration open`.")


@command(group, "runs", table=True)
def runs(cx: Invocation, calibration: Only = None, bench: Only = None, cell: Only = None) -> Report:
    """Runs and their zero-power resistances."""
    rows = cx.lab.select(
        "runs",
        calibration=known(cx.lab, "calibration", calibration),
        bench=known(cx.lab, "bench", bench),
        cell=known(cx.lab, "cell", cell),
    )
    columns = (Column("Calibration", "calibration"), Column("Bench", "bench"), *RUN_COLUMNS)
    return listing("runs", rows, columns, "None yet. See `calrec import`.")


@command(group, "certificates", table=True)
def certificates(cx: Invocation, thermometer: Only = None) -> Report:
    """Certificates and whether they still stand."""
    columns = (
        Column("Number", "number"),
        Column("Issued", "issued_at", day),
        Column("By", "by"),
        Column("Calibration", "calibration"),
        Column("Thermometer", "thermometer"),
        Column("Status", "status"),
        Column("Note", "note"),
    )
    rows = cx.lab.select("certificates", thermometer=known(cx.lab, "thermometer", thermometer))
    rows.sort(key=lambda row: row["sequence"])
    return listing("certificates", rows, columns, "None yet. See `calrec certificate issue`.")


@command(group, "equipment", table=True)
def equipment(
    cx: Invocation,
    kind: Literal["thermometer", "bridge", "resistor", "cell", "bench"] | None = None,
) -> Report:
    """Equipment as it is now registered."""

    def latest(certificates: list[dict[str, str]]) -> str:
        return "{number} of {date}".format_map(certificates[-1]) if certificates else ""

    def details(values: dict[str, object]) -> str:
        telling = ("kind", "nominal_ohm", "point", "immersion_depth_m", "bridge", "resistor")
        return joined([f"{key} {values[key]}" for key in telling if key in values])

    columns = (
        Column("Kind", "kind"),
        Column("Id", "id"),
        Column("Model", "model"),
        Column("Serial", "serial"),
        Column("Latest certificate", "certificates", latest),
        Column("Details", "details", details),
    )
    rows = cx.lab.select("equipment", kind=kind)
    return listing("equipment", rows, columns, "None yet. See `calrec register`.")


@command(group, "events", table=True)
def events(
    cx: Invocation,
    type: Annotated[str | None, typer.Option(help="Such as run.opened, or just run.")] = None,
    subject: Annotated[str | None, typer.Option(help="Such as cell/Zn-1, or just Zn-1.")] = None,
    limit: Limit = 200,
) -> Report:
    """The record itself."""
    rows = [
        event.envelope() | {"data": event.fields}
        for event in cx.lab.record.search(cx.lab.as_of, type, subject, limit)
    ]
    columns = (
        Column("Position", "position", "d"),
        Column("Recorded (UTC)", "recorded_at", minute),
        Column("Type", "type"),
        Column("From", "actor"),
        Column("Subject", "subject"),
    )
    report = listing("events", rows, columns, "No event matches.")
    if len(rows) == limit:
        report.blocks = [*report.blocks, f"These are the latest {limit}; --limit shows more."]
    return report


@command(group, "profiles", table=True)
def profiles(cx: Invocation) -> Report:
    """Saved ways of reading a file."""
    saved = {
        e.fields["name"]: e.fields
        for e in cx.lab.record.search(cx.lab.as_of, "profile", None, 10_000)
    }
    columns = (Column("Name", "name"), Column("Options", "options", json.dumps))
    return listing(
        "profiles", list(saved.values()), columns, "None yet. See `calrec import --help`."
    )


@command(group, "refusals", table=True)
def refusals(cx: Invocation, limit: Limit = 200) -> Report:
    """Messages that the recorder turned down. --json holds each as it came."""
    columns = (
        Column("Id", "id"),
        Column("Received (UTC)", "received_at", minute),
        Column("From", "actor"),
        Column("Reason", "reason"),
    )
    rows = cx.lab.record.refusals(limit)
    if cx.lab.as_of:
        [then] = cx.lab.record.search(cx.lab.as_of, None, None, 1)
        until = datetime.fromisoformat(iso_time(then.recorded_us))
        rows = [row for row in rows if row.received_at <= until]
    return listing("refusals", to_json(rows), columns, "Nothing was refused.")
