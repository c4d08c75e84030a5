"""reading.captured and run.closed → plateau.stabilized."""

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
        plan.with_runs([run for run in plan.runs if run.plateau_id not in ledger.positions])
        for plan in plans
    )
    for group, readings in derive.with_readings(record, lacking):
        for plan, run in ((each, run) for each in group for run in each.ended_runs):
            yield PlateauStabilized(
                run=run.facts.id,
                inputs=run.plateau_inputs,
                result=derive.plateaus(plan, run, readings[run.facts.id]),
                **derive.stamp(plan),
            )


async def work(context: Context) -> None:
    await run_stage(context, stage)
