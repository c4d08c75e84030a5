"""Who may connect to a shared bus."""

import contextlib
import datetime as dt
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, NoReturn
from zoneinfo import ZoneInfo

import typer

from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.base.table import Column, Table, minute
from calrec.site.folder import Folder, os_user
from calrec.site.location import Location
from calrec_cli.answers import WrittenFolder
from calrec_cli.command import By, Invocation, Output, command
from calrec_cli.output import Report, say
from calrec_cli.readable_help import Group

if TYPE_CHECKING:
    from calrec.access.changes import Change
    from calrec.actions.enrolling import Applied, Enrolling, OpenLab

app = typer.Typer()
group = typer.Typer(
    cls=Group, no_args_is_help=True, help="Enrol and revoke benches, people and workers."
)
app.add_typer(group, name="access")

Role = Annotated[
    Literal["bench", "operator", "signatory", "auditor", "worker", "standby"], typer.Argument()
]
Who = Annotated[str, typer.Argument(help="A bench's id, or the name that the record is to show.")]
Why = Annotated[str | None, typer.Option(help="The reason, which is kept in the record.")]


def _opener(folder: Folder) -> "OpenLab":
    from calrec_services.session import open_lab

    def give_up() -> NoReturn:
        raise CalrecError("The service or a command holds the record, and cannot be reached.")

    return partial(open_lab, folder.path, give_up)


@contextlib.contextmanager
def _enrolling(cx: Invocation) -> Iterator["Enrolling"]:
    from calrec.actions.enrolling import Enrolling
    from calrec.record.events.access import AccessEnrolled

    if Location.open(cx.path).folder is None:
        cx.lab.require_role(AccessEnrolled)
    folder = Folder.open(cx.path)
    with folder.locked(folder.access):
        yield Enrolling(folder, _opener(folder))


@command(group, "setup")
def setup(
    cx: Invocation,
    server: Annotated[
        list[str],
        typer.Option(
            metavar="HOST:PORT",
            help="The server's address as clients reach it. Give it once for each node.",
        ),
    ],
) -> Report:
    """Move the lab to a shared bus: write its TLS files and its first users."""
    with _enrolling(cx) as enrolling:
        enrolling.set_up(server, os_user())
    written = enrolling.roster.for_servers
    text = (
        f"Wrote the bus's files to {written.resolve()}. Next: start NATS, as docs/server.md shows."
    )
    return Report(WrittenFolder(folder=str(written)), [text])


@command(group, "enrol")
def enrol(
    cx: Invocation, role: Role, name: Who, output: Output, by: By = None, reason: Why = None
) -> Report:
    """Let someone in, and write their connection file. Any earlier file of theirs stops working."""
    who = Identity(role, name)
    with _enrolling(cx) as enrolling:
        applied = enrolling.enrol(who, output, os_user() if by is None else by, reason)
    done = f"Enrolled {who}; wrote {output}."
    if applied.replaced:
        done += "\nThey were enrolled before. Their old connection file stops working, so give them this one."
    return _report(applied, done)


@command(group, "revoke")
def revoke(cx: Invocation, role: Role, name: Who, by: By = None, reason: Why = None) -> Report:
    """Shut someone out, at once."""
    who = Identity(role, name)
    with _enrolling(cx) as enrolling:
        applied = enrolling.revoke(who, os_user() if by is None else by, reason)
    return _report(applied, f"Revoked {who}.")


@command(group, "apply")
def apply(cx: Invocation) -> Report:
    """Put the list of users in force, and bring the record and a restored access/ folder up to date."""
    with _enrolling(cx) as enrolling:
        return _report(enrolling.apply(), "")


def _report(applied: "Applied", done: str) -> Report:
    servers = [
        f"{server}: {f'NOT in force. {fault}' if fault else 'in force'}"
        for server, fault in applied.servers.items()
    ]
    if failed := any(applied.servers.values()):
        servers.append(
            "Make sure that each server runs and can read access/nats/users.conf, or a fresh copy "
            "of it. Then run `calrec access apply`."
        )
    notes = [f"Left out {each.role}:{each.name}: {each.why}" for each in applied.left_out]
    if applied.unchecked:
        notes.append(_from_copy(applied.unchecked))
    if applied.unrecorded:
        cause = "" if applied.unrecorded == applied.unchecked else f" {applied.unrecorded}"
        notes.append(
            f"Not in the record yet.{cause} The change waits in enrolments.json until this "
            "folder's recorder next connects, or until `calrec access apply`."
        )
    return Report(applied, [done, "\n".join(servers), "\n".join(notes)], failed=failed)


def _from_copy(fault: str) -> str:
    return f"The record could not be read, so only this folder's own files were used. {fault}"


@command(group, "list")
def list_(
    cx: Invocation,
    on: Annotated[
        dt.datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="List everyone who was enrolled at any time of this day.",
        ),
    ] = None,
) -> Report:
    """Who is enrolled."""
    from calrec.access.changes import recorded_changes
    from calrec.queries.access import Enrolment, authorised

    if folder := Location.open(cx.path).folder:
        changes, timezone = _changes_in(folder), folder.timezone
    else:
        changes, timezone = recorded_changes(cx.lab.record), cx.lab.timezone
    zone = ZoneInfo(timezone or "UTC")
    answer = authorised(changes, on.date() if on else None, zone)

    def local(time: dt.datetime) -> str:
        return minute(time.astimezone(zone))

    def note(row: Enrolment) -> str | None:
        notes = [
            row.reason if row.enrolled_by else "Enrolled under an earlier release.",
            row.ended and f"{row.ended.capitalize()} by {row.ended_by}.",
            row.ended_reason,
            not row.recorded_at and "Not in the record yet.",
        ]
        return " ".join(each for each in notes if each) or None

    columns: list[Column[Enrolment]] = [
        Column("Role", lambda r: r.role),
        Column("Name", lambda r: r.name),
        Column(f"Enrolled ({zone})", lambda r: r.enrolled_at, local),
        Column("By", lambda r: r.enrolled_by),
        Column("Until", lambda r: r.ended_at, local),
        Column("Note", note),
    ]
    caveat = ""
    if on and (since := answer.complete_since) and on.date() <= since.astimezone(zone).date():
        caveat = (
            f"Enrolments have been recorded only since {local(since)}. An enrolment that was "
            "revoked or replaced before then is missing here."
        )
    table = Table(columns, answer.enrolled, empty="The record shows nobody.")
    return Report(answer, [table, caveat])


def _changes_in(folder: Folder) -> list["Change"]:
    """All that the folder knows of, with a remark on anything that is amiss in it."""
    from calrec.access.changes import known_changes
    from calrec.access.roster import NO_SHARED_BUS, Roster
    from calrec.access.screening import screen
    from calrec.actions.enrolling import read_record

    recorded, fault = read_record(_opener(folder))
    if not (changes := known_changes(folder, recorded)):
        raise CalrecError(fault or NO_SHARED_BUS)
    if fault:
        say(_from_copy(fault))
    if waiting := sum(change.recorded_at is None for change in changes):
        say(f"Changes not in the record yet: {waiting}. Record them with `calrec access apply`.")
    if (roster := Roster(folder)).exists:
        events = [change.event for change in changes]
        for each in screen(roster.entries, events, complete=not fault)[1]:
            say(f"`calrec access apply` would leave out {each.role}:{each.name}: {each.why}")
    return changes
