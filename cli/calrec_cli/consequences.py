"""Recording a change, and reporting the certificates that it affects."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from calrec.base.answers import to_json
from calrec.base.table import Column, Table
from calrec_cli.command import Action, Invocation
from calrec_cli.output import Report

if TYPE_CHECKING:
    from calrec.record.events.payload import Payload


def with_consequences(cx: Invocation, change: Callable[[], Report]) -> Report:
    """Make a change, and add to its report the certificates that it affects."""
    from calrec.actions.correcting import affected_certificates

    with affected_certificates(cx.lab) as rows:
        report = change()
    columns = (
        Column("Certificate", "number"),
        Column("Customer", "customer"),
        Column("Status", "status"),
        Column("Note", "note"),
    )
    advice = "They stay as issued. Next: calrec certificate reissue, or withdraw."
    affected = any(row["status"] == "affected" for row in rows)
    report.data = to_json(report.data) | {"certificates_affected": rows}
    report.blocks = [*report.blocks, Table(columns, rows), advice if affected else ""]
    return report


def decided(cx: Invocation, payload: "Payload", lead: str = "") -> Report:
    from calrec.record.events.drafts import Draft

    def record() -> Report:
        with cx.progress("Recomputing") as progress:
            if not cx.lab.submit([Draft(payload)], progress):
                return Report({"recorded": False}, ["The record already says that."])
        return Report({"recorded": True}, [lead, "Recorded, and the results are recomputed."])

    return with_consequences(cx, record)


def affects_certificates(action: Action) -> Action:
    @functools.wraps(action)
    def run(cx: Invocation, **arguments: Any) -> Report:
        return with_consequences(cx, lambda: action(cx, **arguments) or Report({}))

    return run
