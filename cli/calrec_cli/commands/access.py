"""Who may connect to a shared bus."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from calrec.base.answers import Answer
from calrec.base.identity import Identity
from calrec.base.table import Column, Table, day
from calrec.site.folder import Folder
from calrec_cli.answers import WrittenFolder
from calrec_cli.command import Invocation, Output, command
from calrec_cli.output import Report, list_report

if TYPE_CHECKING:
    from calrec.bus.address import Address

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Enrol and revoke benches, people and workers.")
app.add_typer(group, name="access")

Role = Annotated[
    Literal["bench", "operator", "signatory", "auditor", "worker", "standby"], typer.Argument()
]
Who = Annotated[str, typer.Argument(help="A bench's id, or the name that the record is to show.")]


class ServerFaults(Answer):
    servers: dict[str, str | None]  # why each lacks the new list of users; None if it has it


@command(group, "setup")
def setup(
    cx: Invocation,
    server: Annotated[
        list[str],
        typer.Option(metavar="HOST:PORT", help="As clients reach it; once for each node."),
    ],
) -> Report:
    """Move the lab to a shared bus: write its TLS files and its first users."""
    from calrec.access.roster import Roster

    roster = Roster(Folder.open(cx.path))
    roster.set_up(server)
    text = f"Wrote {roster.for_servers}. Next: start NATS from it, as docs/operations.md shows."
    return Report(WrittenFolder(folder=str(roster.for_servers)), [text])


@command(group, "enrol")
def enrol(cx: Invocation, role: Role, name: Who, output: Output) -> Report:
    """Let someone in, and write their connection file."""
    from calrec.access.roster import Roster

    folder, who = Folder.open(cx.path), Identity(role, name)
    with folder.locked(folder.access):
        return _applied(
            folder, Roster(folder).enrol(who, output), f"Enrolled {who}; wrote {output}."
        )


@command(group, "revoke")
def revoke(cx: Invocation, role: Role, name: Who) -> Report:
    """Shut someone out, at once."""
    from calrec.access.roster import Roster

    folder, who = Folder.open(cx.path), Identity(role, name)
    with folder.locked(folder.access):
        return _applied(folder, Roster(folder).revoke(who), f"Revoked {who}.")


@command(group, "apply")
def apply(cx: Invocation) -> Report:
    """Bring a server that missed a change up to date."""
    from calrec.access.roster import Roster

    roster = Roster(folder := Folder.open(cx.path))
    with folder.locked(folder.access):
        return _applied(folder, roster.write_users(roster.entries), "")


def _applied(folder: Folder, witness: "Address", done: str) -> Report:
    from calrec.access import reloading

    faults = reloading.apply(folder, witness)
    lines = [
        f"{server}: {f'NOT in force. {fault}' if fault else 'in force'}"
        for server, fault in faults.items()
    ]
    if failed := any(faults.values()):
        lines.append("Once each server runs and can get the new users.conf: calrec access apply")
    return Report(ServerFaults(servers=faults), [done, "\n".join(lines)], failed=failed)


@command(group, "list")
def list_(cx: Invocation) -> Report:
    """Who is enrolled."""
    from calrec.access.roster import Enrolment, Roster

    columns: list[Column[Enrolment]] = [
        Column("Role", lambda r: r.role),
        Column("Name", lambda r: r.name),
        Column("Enrolled", lambda r: day(r.enrolled_at)),
    ]
    return list_report("enrolled", Enrolment, Table(columns, Roster(Folder.open(cx.path)).enrolled))
