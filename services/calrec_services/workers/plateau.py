"""reading.captured and run.closed → plateau.stabilized."""

import dataclasses
from collections.abc import Iterator

from calrec.record.events.derived import PlateauStabilized
from calrec.record.ledger import derive
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.store.interface import Record
from calrec_services.context import Context
from calrec_services.stages import run_stage


def stage(record: Record, ledger: Ledger, plans: list[Plan]) -> Iterator[PlateauStabilized]:
    lacking = (
        dataclasses.replace(plan, reference_checks=()).with_runs(
            [run for run in plan.ended_runs if run.plateau_id not in ledger.positions]
        )
        for plan in plans
    )
    for group, readings in derive.with_readings(record, lacking):
        for plan in group:
            for run, found in zip(plan.runs, derive.all_plateaus(plan, readings), strict=True):
                yield PlateauStabilized(
                    run=run.facts.id, inputs=run.plateau_inputs, result=found, **derive.stamp(plan)
                )


async def work(context: Context) -> None:
    await run_stage(context, stage)
