"""zero_power.computed → calibration.computed."""

from collections.abc import Iterator

from calrec.record.events.derived import CalibrationComputed
from calrec.record.ledger import derive
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.store.interface import Record
from calrec_services.context import Context
from calrec_services.stages import run_stage


def stage(record: Record, ledger: Ledger, plans: list[Plan]) -> Iterator[CalibrationComputed]:
    for plan, values in zip(plans, derive.recorded_zero_powers_of(record, plans), strict=True):
        yield CalibrationComputed(
            calibration=plan.facts.id,
            inputs=plan.inputs,
            result=derive.calibration(plan, values),
            **derive.stamp(plan),
        )


async def work(context: Context) -> None:
    await run_stage(context, stage)
