"""Recording a run live, from a bridge, and where live readings go."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field

from calrec.base.errors import unknown
from calrec.base.pressure import Pressure
from calrec.base.spelling import spelled
from calrec.bench import Bench, Run
from calrec.capture.clock import Clock
from calrec.capture.driver import BadReply, BridgeSettings, ConnectionLost
from calrec.capture.drivers import all_drivers
from calrec.capture.stepping import Stepping, check_plan, step_through
from calrec.capture.visa import connected
from calrec.compute.run_steps import criteria_of
from calrec.domain.equipment import Cell, ThermometerKind
from calrec.domain.method import Method
from calrec.lab.lab import Lab
from calrec.metrology.its90 import FIXED_POINTS
from calrec.queries.lookup import find_calibration, find_equipment
from calrec.record.events.equipment import CellRegistered, ThermometerRegistered
from calrec.record.events.measurement import FileImported
from calrec.views.runs import RunRow


@dataclass(frozen=True)
class CaptureTarget:
    """Where readings go. A bench's connection may not read the lab, and knows the two ids only."""

    calibration: str
    cell: str
    registered_cell: Cell | None = None
    kind: ThermometerKind = "sprt"
    method: Method = field(default_factory=Method)
    timezone: str | None = None
    imported: dict[str, str] = field(default_factory=dict)  # fingerprint → run

    @property
    def point(self) -> str | None:
        return self.registered_cell.point if self.registered_cell else None


def look_up_target(lab: Lab, calibration: str, cell: str, bench: str | None) -> CaptureTarget:
    if bench:
        find_equipment(lab, bench, "bench")
    row, cell_id = find_calibration(lab, calibration), find_equipment(lab, cell, "cell").id
    ledger = lab.ledger()
    runs = [run for run in lab.rows(RunRow, calibration=row.calibration) if run.role != "voided"]
    runs = [run for run in runs if "/" not in run.run]  # A bench goes on with its own.
    return CaptureTarget(
        calibration,
        cell,
        ledger.get("cell", cell_id, CellRegistered).payload.item,
        ledger.get("thermometer", row.thermometer, ThermometerRegistered).payload.item.kind,
        ledger.method().parameters,
        lab.timezone,
        {
            fact.payload.fingerprint: run.run
            for run in runs
            for fact in ledger.facts(f"run/{run.run}", FileImported)
        },
    )


def plan_steps(
    target: CaptureTarget,
    point: str | None,
    current_ma: float,
    readings: int,
    longest_s: float,
    resistor_temp_c: float | None,
) -> Stepping:
    """The current, √2 times it, and the current again. `point` stands in for the cell's own."""
    point = spelled(point or target.point or "", FIXED_POINTS)
    own_c = target.registered_cell.t90_c if target.registered_cell else None
    t90_c = FIXED_POINTS[point].t90_c if point in FIXED_POINTS else own_c
    if t90_c is None:
        raise unknown("point", point, FIXED_POINTS)
    currents_ma = (current_ma, round(current_ma * 2**0.5, 5), current_ma)
    criteria = criteria_of(target.method, target.kind, bath=False)
    return Stepping(currents_ma, t90_c, criteria, readings, longest_s, resistor_temp_c)


def drive_bridge(
    bench: Bench,
    target: CaptureTarget,
    model: str,
    settings: BridgeSettings,
    plan: Stepping,
    pressure: Pressure,
    tell: Callable[[str], None],
) -> tuple[Run, int | None, str | None]:
    """Gives the closed run, how many replies were no readings, and what ended it early.

    The count is None after Ctrl-C or a lost connection.
    """
    driver = all_drivers()[model](settings, Clock())
    check_plan(driver, plan, tell)
    skipped = fault = None
    with connected(driver):
        # A refused connection shows only once it is used, and must not leave an empty run.
        with contextlib.suppress(BadReply):
            driver.measure(plan.currents_ma[0])
        for earlier in bench.open_runs():
            if (earlier.calibration, earlier.cell) == (target.calibration, target.cell):
                tell(f"Closing {earlier.id}, which was left open.")
                earlier.close()
        run = bench.open_run(
            target.calibration,
            target.cell,
            pressure_kpa=pressure.kpa,
            u_pressure_kpa=pressure.u_kpa,
        )
        try:
            with contextlib.suppress(KeyboardInterrupt):
                skipped = step_through(driver, run, plan, tell)
        except ConnectionLost as error:
            fault = str(error)
    run.close()
    return run, skipped, fault
