"""zero_power.computed → calibration.computed."""

from collections.abc import Iterator

from calrec.events.derived import CalibrationComputed
from calrec.ledger import derive
from calrec.ledger.ledger import Ledger
from calrec.ledger.plan import Plan
from calrec.store.record import Record
from calrec_services import following
from calrec_services.context import Context


def stage(record: Record, ledger: Ledger, plans: list[Plan]) -> Iterator[CalibrationComputed]:
    for plan in plans:
        runs = plan.ended_runs
        by_id = derive.recorded_zero_powers(record, [run.zero_power_id for run in runs])
        yield CalibrationComputed(
            calibration=plan.facts.id,
            inputs=plan.inputs,
            result=derive.calibration(plan, {r.facts.id: by_id[r.zero_power_id] for r in runs}),
            **derive.stamp(plan),
        )


async def work(context: Context) -> None:
    await following.derive(context, stage)
