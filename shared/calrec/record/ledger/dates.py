"""When a calibration was measured. A run that is empty, open or voided does not date it."""

import datetime as dt

from calrec.compute.calibration_result import Calibration
from calrec.record.ledger.plan import Plan

_WITHOUT_VALUE = ("open", "no value", "voided")


def measured_starts(plan: Plan, result: Calibration | None) -> list[dt.datetime]:
    """The starts of the runs that gave a value, in order; with no result yet, of those that may."""
    idle = {run.run for run in result.runs if run.role in _WITHOUT_VALUE} if result else ()
    return [
        run.started_at
        for run in plan.facts.runs
        if run.recorded and run.stated is not None and run.voided is None and run.id not in idle
    ]


def first_starts(plan: Plan, result: Calibration | None) -> list[dt.datetime]:
    """What a true certificate may give as the start of the first run.

    Up to version 0.3.0 every run dated a certificate, so earlier runs without a value do as well.
    """
    measured = measured_starts(plan, result)
    return [
        run.started_at for run in plan.facts.runs if not measured or run.started_at <= measured[0]
    ]


def last_starts(plan: Plan, result: Calibration | None) -> list[dt.datetime]:
    """The same for the last run."""
    measured = measured_starts(plan, result)
    return [
        run.started_at for run in plan.facts.runs if not measured or run.started_at >= measured[-1]
    ]
