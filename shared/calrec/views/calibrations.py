"""A row for each calibration."""

from collections.abc import Iterator

from calrec.record.events.decisions import CertificateWithdrawn
from calrec.record.recording.issuance import issued_for
from calrec.views.view import CalibrationView, Row, State, columns


def rows(state: State) -> Iterator[Row]:
    plan, result = state.plan, state.result
    in_force = [
        issued.number
        for issued in issued_for(state.ledger, plan.facts.id)[-1:]
        if not state.ledger.latest(issued.subject, CertificateWithdrawn)
    ]
    statuses = [flag.status for flag in result.flags] if result else []
    if result is None:
        status = "pending"
    elif result.gaps:
        status = "incomplete"
    elif in_force:
        status = "certified"
    else:
        status = "failed" if "fail" in statuses else "ready" if result.scale else "measured"
    yield {
        **state.about,
        "kind": plan.facts.thermometer.kind,
        "model": plan.facts.thermometer.model,
        "customer": plan.job.customer,
        "equation": plan.job.equation,
        "subranges": list(plan.job.subranges),
        "status": status,
        "calibrated_at": plan.runs[-1].facts.started_at if plan.runs else None,
        "runs": len(plan.runs),
        "failed": statuses.count("fail"),
        "warned": statuses.count("warn"),
        "rtpw_ohm": result.rtpw_ohm if result else None,
        "certificate": in_force[0] if in_force else None,
        "method": plan.method_name,
        "result": plan.result_id if result else None,
    }


VIEW = CalibrationView(
    "calibrations",
    columns(
        VARCHAR="calibration thermometer kind model customer equation status certificate method result",
        TIMESTAMP="calibrated_at",
        JSON="subranges",
        BIGINT="runs failed warned",
        DOUBLE="rtpw_ohm",
    ),
    rows,
)
