"""A row for each run."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from calrec.views.view import CalibrationView, State, View, ViewRow

if TYPE_CHECKING:
    from calrec.record.ledger.ledger import Ledger


class RunRow(ViewRow):
    TABLE = "runs"
    run: str
    calibration: str
    thermometer: str
    bench: str
    bridge: str
    resistor: str | None
    cell: str
    reference: str | None
    point: str
    role: str
    reason: str | None
    plateau: str | None  # these two are event ids
    zero_power: str | None
    started_at: datetime
    readings: int
    summary: bool
    zero_power_ohm: float | None  # before cell corrections
    t90_c: float | None
    resistance_ohm: float | None  # at t90_c and current_ma
    current_ma: float | None
    head_correction_mk: float | None
    offset_correction_mk: float | None
    self_heating_mk: float | None  # at the working current
    self_heating_mk_per_ma2: float | None
    alternative: int | None  # which of its levels the other points showed to be the plateau
    pressure_kpa: float | None  # in an open cell
    u_pressure_kpa: float | None
    pressure_correction_mk: float | None


def rows(state: State) -> Iterator[RunRow]:
    parts = {part.run: part for part in state.result.runs} if state.result else {}
    working_ma = state.plan.job.working_current_ma
    for run in state.plan.runs:
        facts, part = run.facts, parts.get(run.facts.id)
        value = state.zero_powers.get(run.zero_power_id)
        if value and part and part.alternative is not None:
            value = value.alternatives[part.alternative]
        extrapolated = value is not None and value.current_ma == 0
        if value is None:
            reason = "Its result is pending." if run.ended else "The run is still open."
        elif value.resistance_ohm is not None and not extrapolated:
            reason = (
                f"Measured at {value.current_ma:g} mA only: {value.resistance_ohm:.7f} Ω is used."
            )
        else:
            reason = value.reason or (part.reason if part else None) or ""
        heating_mk = part.self_heating_mk if part else None
        yield RunRow(
            run=facts.id,
            calibration=state.calibration,
            thermometer=state.thermometer,
            bench=facts.bench.id,
            bridge=facts.bridge.id,
            resistor=facts.resistor.id if facts.resistor else None,
            cell=facts.cell.id,
            reference=facts.reference_id,
            point=part.point if part else facts.cell.point,
            role=part.role if part else "pending",
            reason=reason or None,
            plateau=run.plateau_id if value else None,
            zero_power=run.zero_power_id if value else None,
            started_at=facts.started_at,
            readings=facts.recorded,
            summary=facts.summary,
            zero_power_ohm=value.resistance_ohm if value and extrapolated else None,
            t90_c=part.t90_c if part else None,
            resistance_ohm=part.resistance_ohm if part else None,
            current_ma=part.current_ma if part else None,
            head_correction_mk=part.head_correction_mk if part else None,
            offset_correction_mk=part.offset_correction_mk if part else None,
            self_heating_mk=heating_mk,
            self_heating_mk_per_ma2=None if heating_mk is None else heating_mk / working_ma**2,
            alternative=part.alternative if part else None,
            pressure_kpa=facts.pressure.kpa,
            u_pressure_kpa=facts.pressure.u_kpa,
            pressure_correction_mk=part.pressure_correction_mk if part else None,
        )


@dataclass(frozen=True)
class ThermometerView(View):
    """Made again from a thermometer's rows of this view, whenever those may have changed."""

    rows: Callable[["Ledger", str, list[RunRow]], Iterable[ViewRow]]


VIEW = CalibrationView(RunRow, rows)
