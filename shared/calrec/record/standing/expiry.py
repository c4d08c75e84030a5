"""Standards that were used after their certificates had run out."""

from collections.abc import Iterator

from calrec.compute.calibration_result import Calibration
from calrec.metrology.validity import due_date
from calrec.record.events.decisions import Doubt
from calrec.record.ledger.plan import Plan
from calrec.record.standing.particulars import counted_runs, resistor_certificate

_CHECKS = {
    "resistor": "resistor_overdue",
    "cell": "cell_certificate",
    "thermometer": "reference_certificate",
}


def expired_standards(plan: Plan, result: Calibration) -> Iterator[Doubt]:
    """By the intervals that are registered today. A standard comes once for each late run."""
    for run in counted_runs(plan, result):
        dated = []
        if run.resistor and (valid := resistor_certificate(run)):
            years = run.resistor.interval_years or plan.method.resistor.interval_years
            due = due_date(valid.date, valid.valid_until, years)
            dated.append(("resistor", run.resistor.id, valid.number, due))
        if own := run.bridge_certificate:
            due = due_date(own.date, own.valid_until, run.bridge.interval_years)
            dated.append(("bridge", run.bridge.id, own.number, due))
        if used := run.reference:
            due = due_date(used.date, used.valid_until, used.thermometer.interval_years)
            dated.append(("thermometer", used.thermometer.id, used.certificate, due))
        elif run.cell.point != "bath" and (given := run.cell_certificate):
            due = due_date(given.date, given.valid_until, run.cell.interval_years)
            dated.append(("cell", run.cell.id, given.number, due))
        for kind, name, number, due in dated:
            if due and run.started_at.date() > due:
                yield Doubt(
                    kind="expired",
                    standard=f"{kind}/{name}",
                    certificate=number,
                    message=f"Certificate {number} of {kind} {name} had expired on {due}, before "
                    "it was used.",
                )


def flagged_as(doubt: Doubt, result: Calibration) -> str | None:
    """The status with which one of the result's own checks reports the same expiry, if one does."""
    if doubt.kind != "expired" or doubt.through:
        return None
    check = _CHECKS.get(doubt.standard.partition("/")[0])
    flags = (f for f in result.flags if f.check == check and doubt.certificate in f.message)
    return next((flag.status for flag in flags), None)
