"""Plans into results: the one path that workers and replay both take."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from calrec.base.readings import READING, Readings
from calrec.base.version import __version__
from calrec.compute.calibration import calibrate
from calrec.compute.calibration_result import Calibration
from calrec.compute.plateaus import find_all_plateaus
from calrec.compute.run_results import Plateaus, ZeroPower
from calrec.compute.zero_power import extrapolate
from calrec.record.events.derived import (
    CalibrationComputed,
    Derived,
    PlateauStabilized,
    ZeroPowerComputed,
)
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan, RunPlan
from calrec.record.store.interface import Record, fetch

READINGS_AT_ONCE, PLANS_AT_ONCE = 400_000, 100
D = TypeVar("D", bound=Derived)

# The computations state their own reasons for bad data. Should one still trip over a value,
# the fault becomes that result's reason: visible, blocking a certificate, stalling nothing.
_TRIPS = (ArithmeticError, ValueError, LookupError, np.linalg.LinAlgError)


def _tripped(error: Exception) -> str:
    cause = str(error).partition("\n")[0]
    return f"The computation failed ({type(error).__name__}: {cause}). Please report this."


def all_plateaus(
    plan: Plan, runs: Sequence[RunPlan], readings: Mapping[str, Readings], *, hashed: bool = True
) -> list[Plateaus]:
    """Searched together, which is quicker. They may be of any plans with this one's method."""
    try:
        return find_all_plateaus(
            [(run.facts, readings[run.facts.id]) for run in runs], plan.method, hashed=hashed
        )
    except _TRIPS as error:
        if len(runs) > 1:  # One by one, so that only the run that trips has it as its reason.
            return [found for run in runs for found in all_plateaus(plan, [run], readings)]
        count = len(readings[runs[0].facts.id])
        return [Plateaus(readings=count, readings_sha256="", reason=_tripped(error))]


def zero_power(plan: Plan, run: RunPlan, found: Plateaus) -> ZeroPower:
    try:
        return extrapolate(run.facts, found, plan.method)
    except _TRIPS as error:
        return ZeroPower(reason=_tripped(error))


def calibration(plan: Plan, values: Mapping[str, ZeroPower]) -> Calibration:
    try:
        return calibrate(plan.facts, values, plan.method)
    except _TRIPS as error:
        return Calibration(gaps=(_tripped(error),))


def zero_powers(plan: Plan, readings: Mapping[str, Readings]) -> dict[str, ZeroPower]:
    runs = plan.ended_runs
    return {
        run.facts.id: zero_power(plan, run, found)
        for run, found in zip(runs, all_plateaus(plan, runs, readings), strict=True)
    }


def from_readings(plan: Plan, readings: Mapping[str, Readings]) -> Calibration:
    """All three stages at once."""
    return calibration(plan, zero_powers(plan, readings))


def stamp(plan: Plan) -> dict[str, Any]:
    return {"method": plan.method_name, "software": __version__}


def readings_of(record: Record, runs: Sequence[RunPlan]) -> dict[str, Readings]:
    """Exactly the readings that the plans counted, whatever has arrived since."""
    tallies = {run.facts.id: run.tally for run in runs if run.tally}
    found = {run.facts.id: np.empty(0, READING) for run in runs}
    if tallies:
        after = min(tally.first_position for tally in tallies.values()) - 1
        until = max(tally.last_position for tally in tallies.values())
        found |= record.readings(list(tallies), after, until)
    return found


def in_groups(plans: Iterable[Plan]) -> Iterator[list[Plan]]:
    """So many at a time that their readings are a few hundred thousand."""
    group: list[Plan] = []
    count = 0
    for plan in plans:
        group.append(plan)
        count += sum(run.facts.recorded for run in plan.ended_runs)
        if count >= READINGS_AT_ONCE or len(group) >= PLANS_AT_ONCE:
            yield group
            group, count = [], 0
    if group:
        yield group


def _recorded(
    record: Record, ids: Iterable[str], cls: type[D], ledger: Ledger | None
) -> dict[str, D]:
    """With a ledger, those that it has. Without one, all must be there."""
    positions = ledger.positions if ledger else None
    events = fetch(record, [id for id in ids if positions is None or id in positions], positions)
    return {id: event.payload for id, event in events.items() if isinstance(event.payload, cls)}


def recorded_plateaus(
    record: Record, ids: Iterable[str], ledger: Ledger | None = None
) -> dict[str, Plateaus]:
    return {id: e.result for id, e in _recorded(record, ids, PlateauStabilized, ledger).items()}


def recorded_zero_powers(
    record: Record, ids: Iterable[str], ledger: Ledger | None = None
) -> dict[str, ZeroPower]:
    return {id: e.result for id, e in _recorded(record, ids, ZeroPowerComputed, ledger).items()}


def recorded_calibrations(
    record: Record, ids: Iterable[str], ledger: Ledger | None = None
) -> dict[str, Calibration]:
    return {id: e.result for id, e in _recorded(record, ids, CalibrationComputed, ledger).items()}


def recorded_zero_powers_of(record: Record, plans: Sequence[Plan]) -> list[dict[str, ZeroPower]]:
    """For each plan, by run."""
    by_id = recorded_zero_powers(record, [run.zero_power_id for p in plans for run in p.ended_runs])
    return [{run.facts.id: by_id[run.zero_power_id] for run in p.ended_runs} for p in plans]
