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
    for plan, values in zip(plans, derive.recorded_zero_powers_of(record, plans), strict=True):
        yield CalibrationComputed(
            calibration=plan.facts.id,
            inputs=plan.inputs,
            result=derive.calibration(plan, values),
            **derive.stamp(plan),
        )


async def work(context: Context) -> None:
    await following.derive(context, stage)
