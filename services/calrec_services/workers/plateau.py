"""reading.captured and run.closed → plateau.stabilized."""

import dataclasses
from collections.abc import Iterator

from calrec.events.derived import PlateauStabilized
from calrec.ledger import derive
from calrec.ledger.ledger import Ledger
from calrec.ledger.plan import Plan
from calrec.store.record import Record
from calrec_services import following
from calrec_services.context import Context


def stage(record: Record, ledger: Ledger, plans: list[Plan]) -> Iterator[PlateauStabilized]:
    lacking = (
        dataclasses.replace(
            plan, runs=tuple(run for run in plan.runs if run.plateau_id not in ledger.positions)
        )
        for plan in plans
    )
    for plan, readings in derive.with_readings(record, lacking):
        for run in plan.ended_runs:
            yield PlateauStabilized(
                run=run.facts.id,
                inputs=run.plateau_inputs,
                result=derive.plateaus(plan, run, readings[run.facts.id]),
                **derive.stamp(plan),
            )


async def work(context: Context) -> None:
    await following.derive(context, stage)
