"""One calibration as it truly happens: the lab, the thermometer and where it goes."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from practice.chance import Floats
from practice.standards import TrueBath, TrueCell, TrueReadout, TrueResistor
from practice.thermometers import Probe, ReferenceSprt

BATH, WATER = "bath", "H2O"
ONE_CURRENT, TWO_CURRENTS = (1.0,), (1.0, 2**0.5, 1.0)


@dataclass(frozen=True)
class FurnaceHold:
    """The log also holds the furnace's own temperature, before or after the plateau."""

    before_mk: float | None
    after_mk: float | None
    readings: int  # of each hold
    supercool_mk: float
    plateau_readings: int  # at each current
    plateau_change_mk: float  # from its start to its end
    wander_mk: float  # of the furnace


@dataclass(frozen=True)
class Hang:
    """The readout repeats one value."""

    step: int
    start: float  # as shares of the step
    length: float
    offset_mk: float


@dataclass
class Visit:
    """One stay in a cell or the bath. Each takes a day."""

    place: str
    t90_c: float
    offset_mk: float = 0.0  # of the probe, from where the lab believes it to be
    raised_step_offset_mk: float = 0.0
    ramp_mk_per_min: float = 0.0
    hysteresis_mk: float = 0.0
    shift_mk: float = 0.0  # of Rtpw, by the time of this visit
    hold: FurnaceHold | None = None
    hang: Hang | None = None


@dataclass
class Scenario:
    probe: Probe
    equation: Literal["its90", "cvd"]
    subranges: tuple[int, ...]
    visits: list[Visit]
    currents_ma: tuple[float, ...]
    logs: bool  # or else tables of means
    readout: TrueReadout
    resistor: TrueResistor | None  # None where the readout gives ohms
    cells: dict[str, TrueCell]
    bath: TrueBath
    reference: ReferenceSprt | None
    stated_temperatures: bool = False  # the table gives t90, not the reference's readings
    reference_checked: bool = False  # at the water point, days before
    reference_shares_current: bool = False
    reference_age_days: int = 160
    reference_validity: Literal["unstated", "date", "interval"] = "unstated"  # of one year
    strained: bool = False  # a shift adds a resistance instead of multiplying it
    # Temperatures, and how far the falling branch of a hysteresis loop reads above the rising.
    loop_mk: tuple[list[float], list[float]] | None = None
    leak_b: float = 0.0  # curvature from wet insulation, which is gone once that dries
    notes: list[str] = field(default_factory=list)

    @property
    def points(self) -> list[Visit]:
        return [visit for visit in self.visits if visit.place != WATER]

    def shifted(self, ohm: Floats, shift_mk: float) -> Floats:
        change_ohm = shift_mk * self.probe.ohm_per_mk(0.01)
        return ohm + change_ohm * (1 if self.strained else ohm / self.probe.unit_ohm)

    def as_left_ohm(self, t90_c: Floats, current_ma: float) -> list[Floats]:
        """The true resistance after the calibration, on each branch of any hysteresis."""
        sensor_c = t90_c + 1e-3 * self.probe.heating_mk_at(t90_c) * current_ma**2
        branches_c = [sensor_c]
        if self.loop_mk:
            branches_c.append(sensor_c + 1e-3 * np.interp(t90_c, *self.loop_mk))
        return [self.shifted(self.probe.ohm(t), self.visits[-1].shift_mk) for t in branches_c]
