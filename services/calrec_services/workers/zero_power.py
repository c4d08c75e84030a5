"""plateau.stabilized → zero_power.computed."""

from collections.abc import Iterator

from calrec.events.derived import ZeroPowerComputed
from calrec.ledger import derive
from calrec.ledger.ledger import Ledger
from calrec.ledger.plan import Plan
from calrec.store.record import Record
from calrec_services import following
from calrec_services.context import Context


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
    await following.derive(context, stage)
