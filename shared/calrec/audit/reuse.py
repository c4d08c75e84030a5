"""Computing calibrations from the latest recorded stage that a change cannot reach."""

from collections.abc import Sequence

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.compute.calibration_result import Calibration
from calrec.domain.method.reach import Stage
from calrec.record.events.derived import RUN_RESULT_IDS
from calrec.record.ledger import derive
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.store.interface import Record, fetch


class RunSources(Answer):
    """How many runs were computed from their readings, and how many from recorded results."""

    runs_from_readings: int = 0
    runs_from_plateaus: int = 0
    runs_from_zero_power: int = 0


def computed_from(
    first: Stage, record: Record, ledger: Ledger, plans: Sequence[Plan]
) -> list[tuple[Calibration, RunSources]]:
    """A result of a stage before `first` is reused if the record has one with the same inputs."""
    runs = [run for plan in plans for run in plan.ended_runs]
    if first == Stage.PLATEAUS:
        _check_facts(record, ledger, plans)
    ids = [run.zero_power_id for run in runs] if first > Stage.ZERO_POWER else []
    values = derive.recorded_zero_powers(record, ids, ledger)
    runs = [run for run in runs if run.zero_power_id not in values]
    ids = [run.plateau_id for run in runs] if first > Stage.PLATEAUS else []
    recorded = derive.recorded_plateaus(record, ids, ledger)
    runs = [run for run in runs if run.plateau_id not in recorded]
    searched = iter(
        derive.all_plateaus(plans[0], runs, derive.readings_of(record, runs), hashed=False)
    )

    def computed(plan: Plan) -> tuple[Calibration, RunSources]:
        own = plan.ended_runs
        zero_powers = {
            run.facts.id: values.get(run.zero_power_id)
            or derive.zero_power(plan, run, recorded.get(run.plateau_id) or next(searched))
            for run in own
        }
        from_zero_power = sum(run.zero_power_id in values for run in own)
        from_plateaus = sum(run.plateau_id in recorded for run in own)
        return derive.calibration(plan, zero_powers), RunSources(
            runs_from_readings=len(own) - from_zero_power - from_plateaus,
            runs_from_plateaus=from_plateaus,
            runs_from_zero_power=from_zero_power,
        )

    return [computed(plan) for plan in plans]


def _check_facts(record: Record, ledger: Ledger, plans: Sequence[Plan]) -> None:
    """A replay from the readings is a check of the record, so the cache must not stand in for it."""
    runs = (run for plan in plans for run in plan.ended_runs)
    ids = {id for run in runs for id in (*run.plateau_inputs, *run.zero_power_inputs)}
    ids |= {id for plan in plans for id in (*plan.inputs, f"method:{plan.method_name}")}
    facts = [id for id in ids if not id.startswith(RUN_RESULT_IDS)]
    for event in fetch(record, facts, ledger.positions).values():
        if event not in ledger.history(event.subject):
            raise CalrecError(
                f"Event {event.position}, {event.type} of {event.subject}, is not the same in the "
                "record as in the cache, so one of them was changed. Run `calrec verify`."
            )
