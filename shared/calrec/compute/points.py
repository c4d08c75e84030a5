"""Which point each run measured, and its resistance there after the cell's corrections."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from calrec.compute.facts import RunFacts
from calrec.compute.run_results import ZeroPower
from calrec.domain.equipment import Cell
from calrec.domain.method import Method
from calrec.domain.method.calibration import Fit
from calrec.metrology.its90 import (
    FIXED_POINTS,
    HIGHEST_C,
    LOWEST_C,
    STANDARD_KPA,
    WATER_C,
    dwr_dt,
    wr,
)

WATER = "H2O"

_APART_K = 2.0  # points closer than this say little about the slope between them


@dataclass(frozen=True)
class Measured:
    """A valid run. Its resistance is for t90_c, and for the current of its ZeroPower."""

    facts: RunFacts
    zero_power: ZeroPower
    order: int
    point: str
    t90_c: float
    resistance_ohm: float
    slope_ohm_per_k: float
    head_correction_mk: float
    offset_correction_mk: float
    reduction_mk: float
    resistor_correction_mk: float | None = None
    alternative: int | None = None
    pressure_correction_mk: float | None = None

    @property
    def id(self) -> str:
        return self.facts.id

    @property
    def current_ma(self) -> float:
        return self.zero_power.current_ma or 0.0

    @property
    def at_cell_temperature(self) -> bool:
        return self.zero_power.temperature_c is None

    @cached_property
    def reference_ohm_and_slope(self) -> tuple[float, float]:
        """The reference thermometer's resistance at t90_c, and its slope in Ω/K."""
        assert self.facts.reference
        scale = self.facts.reference.scale
        return scale.resistance_ohm(self.t90_c, True), scale.slope_ohm_per_k(self.t90_c, True)

    def at(self, current_ma: float) -> float | None:
        """The resistance at a current, if the run tells."""
        if same_current(current_ma, self.current_ma):
            return self.resistance_ohm
        slope = self.zero_power.slope_ohm_per_ma2
        if slope is None:
            return None
        return self.resistance_ohm + slope * (current_ma**2 - self.current_ma**2)

    def self_heating_mk(self, current_ma: float) -> float | None:
        slope = self.zero_power.slope_ohm_per_ma2
        return None if slope is None else 1e3 * slope * current_ma**2 / self.slope_ohm_per_k


@dataclass(frozen=True)
class Unusable:
    facts: RunFacts
    order: int
    point: str
    role: Literal["open", "no value", "voided"]
    reason: str | None


@dataclass(frozen=True)
class _Raw:
    facts: RunFacts
    zero_power: ZeroPower
    order: int
    point: str
    t90_c: float
    ohm: float


def same_current(one_ma: float, other_ma: float) -> bool:
    """1.414 mA and √2 mA are one setting."""
    return math.isclose(one_ma, other_ma, rel_tol=1e-3)


def head_mk_per_m(cell: Cell) -> float | None:
    if cell.head_mk_per_m is None and cell.point in FIXED_POINTS:
        return FIXED_POINTS[cell.point].head_mk_per_m
    return cell.head_mk_per_m


def pressure_mk_per_kpa(cell: Cell) -> float | None:
    """None where a gas pressure does not set the cell's temperature."""
    return FIXED_POINTS[cell.point].pressure_mk_per_kpa if cell.point in FIXED_POINTS else None


def place_runs(
    runs: Sequence[RunFacts], zero_powers: Mapping[str, ZeroPower], method: Method, its90: bool
) -> tuple[list[Measured], list[Unusable]]:
    """The runs that have a value and those that do not, each in the order of measurement.

    Only for `its90` does a bath near a fixed point serve as that point.
    """
    raw: list[_Raw] = []
    unusable: list[Unusable] = []
    by_temperature: dict[str, float] = {}
    for order, run in enumerate(runs):
        zero_power, point = zero_powers.get(run.id), run.cell.point
        if run.voided is not None:
            unusable.append(Unusable(run, order, point, "voided", run.voided))
            continue
        if zero_power is None:
            unusable.append(Unusable(run, order, point, "open", None))
            continue
        t90_c, ohm = _temperature_c(run.cell, zero_power), zero_power.resistance_ohm
        if ohm is None:
            reason = zero_power.reason or "it gave no resistance"
        elif t90_c is None:
            reason = f"nothing gives the temperature of {run.cell.id}"
        elif not LOWEST_C + 0.1 <= t90_c <= HIGHEST_C - 0.1:
            reason = f"{t90_c:g} °C is outside the range of platinum thermometers"
        elif not 1e-6 < ohm < 1e6:
            reason = f"{ohm:g} Ω is not a platinum thermometer's resistance"
        else:
            name = _point(run.cell, t90_c, method.fit, by_temperature, its90)
            raw.append(_Raw(run, zero_power, order, name, t90_c, ohm))
            continue
        unusable.append(Unusable(run, order, point, "no value", reason))
    return _corrected(raw, method), unusable


def _temperature_c(cell: Cell, zero_power: ZeroPower) -> float | None:
    if zero_power.temperature_c is not None:
        return zero_power.temperature_c
    if cell.point == "bath":
        return None
    if cell.t90_c is not None:
        return cell.t90_c
    fixed = FIXED_POINTS[cell.point]
    return None if fixed.window_c else fixed.t90_c


def _point(
    cell: Cell, t90_c: float, fit: Fit, by_temperature: dict[str, float], its90: bool
) -> str:
    """A fixed point's name, or else a temperature, which is remembered in by_temperature."""
    for name, fixed in FIXED_POINTS.items():
        near = fit.near_fixed_point_k
        low, high = fixed.window_c or (fixed.t90_c - near, fixed.t90_c + near)
        if (
            (its90 and fixed.defining) or name == cell.point
        ) and low - 1e-9 <= t90_c <= high + 1e-9:
            return name
    for name, first_c in by_temperature.items():
        if abs(t90_c - first_c) <= fit.same_point_k:
            return name
    name = f"{t90_c:z.1f} °C"
    by_temperature[name] = t90_c
    return name


def _corrected(raw: Sequence[_Raw], method: Method) -> list[Measured]:
    t90_c = np.array([run.t90_c for run in raw])
    references, per_k = wr(t90_c).tolist(), dwr_dt(t90_c).tolist()
    latest = {run.point: (run, reference) for run, reference in zip(raw, references, strict=True)}
    measured = []
    for run, reference, reference_per_k in zip(raw, references, per_k, strict=True):
        ohm_per_wr = _ohm_per_wr(run, reference, latest.values())
        slope = ohm_per_wr * reference_per_k
        head_mk, offset_mk = _cell_corrections_mk(run, method)
        pressure_mk = _pressure_correction_mk(run)
        cell_mk = head_mk + offset_mk + (pressure_mk or 0.0)
        # Other points keep their own temperature, but W is defined at 0.01 °C only.
        reduced = run.point == WATER and run.t90_c != WATER_C
        reduction_ohm = ohm_per_wr * (wr(WATER_C) - reference) if reduced else 0.0
        measured.append(
            Measured(
                facts=run.facts,
                zero_power=run.zero_power,
                order=run.order,
                point=run.point,
                t90_c=WATER_C if reduced else run.t90_c,
                resistance_ohm=run.ohm + 1e-3 * cell_mk * slope + reduction_ohm,
                slope_ohm_per_k=slope,
                head_correction_mk=head_mk,
                offset_correction_mk=offset_mk,
                pressure_correction_mk=pressure_mk,
                reduction_mk=1e3 * (WATER_C - run.t90_c) if reduced else 0.0,
            )
        )
    return measured


def _ohm_per_wr(run: _Raw, reference: float, points: Iterable[tuple[_Raw, float]]) -> float:
    """dR/dWr, measured to the nearest other point; an ideal thermometer's if there is none."""
    ideal = run.ohm / reference
    secants = [
        (abs(other.t90_c - run.t90_c), (other.ohm - run.ohm) / (other_reference - reference))
        for other, other_reference in points
        if abs(other.t90_c - run.t90_c) > _APART_K
    ]
    # A secant far from ideal comes from a wrong run, which must not spoil its neighbour.
    # In the deep cold, though, much of R is residual resistance that does not change.
    least = 0.8 if run.t90_c > -200 else 0.02
    sound = [secant for secant in secants if least < secant[1] / ideal < 1.2]
    return min(sound)[1] if sound else ideal


def _pressure_correction_mk(run: _Raw) -> float | None:
    kpa, per_kpa = run.facts.pressure.kpa, pressure_mk_per_kpa(run.facts.cell)
    if kpa is None or per_kpa is None or run.zero_power.temperature_c is not None:
        return None
    return per_kpa * (STANDARD_KPA - kpa)


def _cell_corrections_mk(run: _Raw, method: Method) -> tuple[float, float]:
    """The sensor is at T90 + dT/dl × depth + the cell's offset, and is brought back to T90."""
    head_mk = offset_mk = 0.0
    cell, certificate = run.facts.cell, run.facts.cell_certificate
    if run.zero_power.temperature_c is None:
        if method.corrections.hydrostatic_head:
            head_mk -= (head_mk_per_m(cell) or 0.0) * (cell.immersion_depth_m or 0.0)
        if method.corrections.cell_offset and certificate:
            offset_mk -= certificate.offset_mk
    return head_mk, offset_mk
