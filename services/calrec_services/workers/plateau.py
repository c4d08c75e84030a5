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
    for group in derive.in_groups(lacking):
        runs, stamp = [run for plan in group for run in plan.runs], derive.stamp(group[0])
        searched = derive.all_plateaus(group[0], runs, derive.readings_of(record, runs))
        for run, found in zip(runs, searched, strict=True):
            yield PlateauStabilized(
                run=run.facts.id, inputs=run.plateau_inputs, result=found, **stamp
            )


async def work(context: Context) -> None:
    await run_stage(context, stage)
