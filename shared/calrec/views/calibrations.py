"""A row for each calibration."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from calrec.views.view import CalibrationView, State, ViewRow

Status = Literal["pending", "incomplete", "measured", "failed", "ready", "certified"]


class CalibrationRow(ViewRow):
    TABLE = "calibrations"
    calibration: str
    thermometer: str
    kind: str
    model: str | None
    customer: str | None
    equation: str
    status: Status
    certificate: str | None  # the one in force
    method: str
    result: str | None  # the id of its calibration.computed event
    calibrated_at: datetime | None  # the start of its last run that gave a value, or that it awaits
    subranges: list[int]
    runs: int
    failed: int  # checks
    warned: int
    rtpw_ohm: float | None
    reviewed_by: str | None  # of the current result
    latest_run_at: datetime | None  # the start of its last run, even an empty, open or voided one


def rows(state: State) -> Iterator[CalibrationRow]:
    from calrec.record.ledger.certificates import in_force
    from calrec.record.ledger.dates import measured_starts
    from calrec.record.recording.reviews import review_of

    plan, result = state.plan, state.result
    issued = in_force(state.ledger, state.calibration)
    review = review_of(state.ledger, plan)
    statuses = [flag.status for flag in result.flags] if result else []
    starts = measured_starts(plan, result)
    if not issued and (result is None or result.gaps):  # It is still being measured.
        starts += [run.facts.started_at for run in plan.runs if not run.ended]
    status: Status
    if result is None:
        status = "pending"
    elif result.gaps:
        status = "incomplete"
    elif issued:
        status = "certified"
    else:
        status = "failed" if "fail" in statuses else "ready" if result.scale else "measured"
    yield CalibrationRow(
        calibration=state.calibration,
        thermometer=state.thermometer,
        kind=plan.facts.thermometer.kind,
        model=plan.facts.thermometer.model,
        customer=plan.job.customer,
        equation=plan.job.equation,
        status=status,
        certificate=issued.number if issued else None,
        method=plan.method_name,
        result=plan.result_id if result else None,
        calibrated_at=max(starts, default=None),
        subranges=list(plan.job.subranges),
        runs=len(plan.runs),
        failed=statuses.count("fail"),
        warned=statuses.count("warn"),
        rtpw_ohm=result.rtpw_ohm if result else None,
        reviewed_by=review.payload.by if review else None,
        latest_run_at=plan.runs[-1].facts.started_at if plan.runs else None,
    )


VIEW = CalibrationView(CalibrationRow, rows)
