"""plateau.stabilized → zero_power.computed."""

from collections.abc import Iterator

from calrec.record.events.derived import ZeroPowerComputed
from calrec.record.ledger import derive
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.store.interface import Record
from calrec_services.context import Context
from calrec_services.stages import run_stage


def stage(record: Record, ledger: Ledger, plans: list[Plan]) -> Iterator[ZeroPowerComputed]:
    due = [
        (p, run) for p in plans for run in p.ended_runs if run.zero_power_id not in ledger.positions
    ]
    plateaus = derive.recorded_plateaus(record, [run.plateau_id for _, run in due])
    for plan, run in due:
        yield ZeroPowerComputed(
            run=run.facts.id,
            inputs=run.zero_power_inputs,
            result=derive.zero_power(plan, run, plateaus[run.plateau_id]),
            **derive.stamp(plan),
        )


async def work(context: Context) -> None:
    await run_stage(context, stage)
