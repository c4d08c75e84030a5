"""Listings."""

import json
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

import typer

from calrec.base.table import Column, Table, day, joined, minute
from calrec.queries import lists
from calrec.queries.display.lists import calibrations_table, runs_table
from calrec.queries.lost import lost_certificates
from calrec.record.store.interface import RefusedMessage
from calrec.views.calibrations import CalibrationRow
from calrec.views.certificates import CertificateRow
from calrec.views.equipment import EquipmentRow
from calrec.views.runs import RunRow
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report, list_report
from calrec_cli.readable_help import Group

app = typer.Typer()
group = typer.Typer(
    cls=Group, no_args_is_help=True, help="Calibrations, runs, certificates, equipment and more."
)
app.add_typer(group, name="list")

Only = Annotated[str | None, typer.Option(help="Show only those that belong to this one.")]
Limit = Annotated[int, typer.Option(min=1, max=1_000_000, help="How many of the latest.")]


@command(group, "calibrations", table=True)
def calibrations(cx: Invocation, thermometer: Only = None) -> Report:
    """Calibrations and how far they have got."""
    table = calibrations_table(lists.calibrations(cx.lab, thermometer))
    return list_report("calibrations", CalibrationRow, table)


@command(group, "batches", table=True)
def batches(cx: Invocation) -> Report:
    """Batches, and how far their probes have got."""
    from calrec.queries import batches as query
    from calrec.queries.display.batches import batches_table

    return list_report("batches", query.BatchSummary, batches_table(query.batches(cx.lab)))


@command(group, "runs", table=True)
def runs(cx: Invocation, calibration: Only = None, bench: Only = None, cell: Only = None) -> Report:
    """Runs and their zero-power resistances."""
    return list_report("runs", RunRow, runs_table(lists.runs(cx.lab, calibration, bench, cell)))


@command(group, "certificates", table=True)
def certificates(cx: Invocation, thermometer: Only = None) -> Report:
    """Certificates and whether they still stand."""
    columns: list[Column[CertificateRow]] = [
        Column("Number", lambda r: r.number),
        Column("Issued", lambda r: r.issued_at, day),
        Column("By", lambda r: f"{r.by} ({r.enrolled_as})" if r.enrolled_as else r.by),
        Column("Calibration", lambda r: r.calibration),
        Column("Thermometer", lambda r: r.thermometer),
        Column("Status", lambda r: r.status, status=True),
        Column("Note", lambda r: r.note),
    ]
    rows = lists.certificates(cx.lab, thermometer)
    table = Table(columns, rows, empty="None yet. See `calrec certificate issue`.")
    report = list_report("certificates", CertificateRow, table)
    if cx.for_people:
        ahead = [
            row.number for row in rows if row.issued_at > datetime.now(UTC) + timedelta(hours=1)
        ]
        advice = (
            f"{joined(ahead)}: dated in the future. See `calrec correct clock`." if ahead else ""
        )
        report.blocks = [table, "\n".join(lost_certificates(cx.lab).values()), advice]
    return report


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

    columns: list[Column[EquipmentRow]] = [
        Column("Kind", lambda r: r.kind),
        Column("Id", lambda r: r.id),
        Column("Model", lambda r: r.model),
        Column("Serial", lambda r: r.serial),
        Column("Latest certificate", lambda r: r.certificates, latest),
        Column("Details", lambda r: r.details, details),
    ]
    rows = lists.equipment(cx.lab, kind)
    return list_report(
        "equipment", EquipmentRow, Table(columns, rows, empty="None yet. See `calrec register`.")
    )


@command(group, "events", table=True)
def events(
    cx: Invocation,
    type: Annotated[str | None, typer.Option(help="Such as run.opened, or just run.")] = None,
    subject: Annotated[str | None, typer.Option(help="Such as cell/Zn-1, or just Zn-1.")] = None,
    limit: Limit = 200,
) -> Report:
    """The record itself."""
    rows = lists.events(cx.lab, type, subject, limit)
    columns: list[Column[lists.ListedEvent]] = [
        Column("Position", lambda r: r.position, "d"),
        Column("Recorded (UTC)", lambda r: r.recorded_at, minute),
        Column("Type", lambda r: r.type),
        Column("From", lambda r: r.actor),
        Column("Subject", lambda r: r.subject),
    ]
    report = list_report(
        "events", lists.ListedEvent, Table(columns, rows, empty="No event matches.")
    )
    if len(rows) == limit:
        report.blocks = [*report.blocks, f"These are the latest {limit}; --limit shows more."]
    return report


@command(group, "profiles", table=True)
def profiles(cx: Invocation) -> Report:
    """Saved ways of reading a file."""
    rows = lists.profiles(cx.lab)
    columns: list[Column[lists.ListedProfile]] = [
        Column("Name", lambda r: r.name),
        Column("Options", lambda r: r.options, json.dumps),
    ]
    return list_report(
        "profiles",
        lists.ListedProfile,
        Table(columns, rows, empty="None yet. See `calrec import --help`."),
    )


@command(group, "refusals", table=True)
def refusals(cx: Invocation, limit: Limit = 200) -> Report:
    """Messages that the recorder turned down. --json gives each as it arrived."""
    columns: list[Column[RefusedMessage]] = [
        Column("Id", lambda r: r.id),
        Column("Received (UTC)", lambda r: r.received_at, minute),
        Column("From", lambda r: r.actor),
        Column("Reason", lambda r: r.reason),
    ]
    rows = lists.refusals(cx.lab, limit)
    return list_report(
        "refusals", RefusedMessage, Table(columns, rows, empty="Nothing was refused.")
    )
