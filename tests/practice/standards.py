"""A lab's standards: what it states about each, and the true error drawn from that statement."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from practice.chance import Floats, log_uniform, pick
from practice.thermometers import Kind

FIRST_DAY = dt.date(2026, 3, 9)
U_DEPTH_M = 0.005
U_RESISTOR_TEMP_K = 0.01
CURRENT_TOLERANCE_PERCENT = 0.1

# Each cell's usual standard uncertainty in mK, and the ITS-90's hydrostatic head in mK/m.
_CELLS = {
    "Ar": (0.3, 3.3), "Hg": (0.15, 7.1), "H2O": (0.05, -0.73), "Ga": (0.1, -1.2),
    "In": (0.25, 3.3), "Sn": (0.3, 2.2), "Zn": (0.4, 2.7), "Al": (1.0, 1.6),
}  # fmt: skip


@dataclass(frozen=True)
class TrueCell:
    depth_m: float
    certified_offset_mk: float
    u_mk: float
    u_realisation_mk: float  # from one freeze to the next
    offset_mk: float  # of the sensor from the point's temperature, the head included


def draw_cell(rng: Generator, point: str, kind: Kind) -> TrueCell:
    usual_mk, head_mk_per_m = _CELLS[point]
    u_mk = usual_mk * log_uniform(rng, 0.7, 2) * (1 if kind == "sprt" else 2)
    depth_m, certified_mk = rng.uniform(0.12, 0.27), rng.normal(0, u_mk)
    offset_mk = rng.normal(certified_mk, u_mk) + head_mk_per_m * rng.normal(depth_m, U_DEPTH_M)
    return TrueCell(depth_m, certified_mk, u_mk, 0.4 * u_mk, offset_mk)


@dataclass(frozen=True)
class TrueBath:
    u_uniformity_mk: float  # between probe and reference, anew at each visit
    wander_mk: float  # of the whole bath, over minutes


def draw_bath(rng: Generator, kind: Kind) -> TrueBath:
    u_mk = log_uniform(rng, 1, 8) if kind == "industrial" else log_uniform(rng, 0.5, 2)
    return TrueBath(u_mk, u_mk * rng.uniform(0.2, 0.8))


@dataclass
class TrueResistor:
    """Days count from the first of the calibration."""

    nominal_ohm: float
    first_day_ohm: float
    alpha_ppm_per_k: float
    u_ppm: float
    certified_days: list[int]
    certificate_errors: Floats  # in units of u_ppm
    drift_ppm_per_year: float = 0.0

    def ohm(self, day: float, temp_c: float = 20.0) -> float:
        ppm = self.drift_ppm_per_year * day / 365.25 + self.alpha_ppm_per_k * (temp_c - 20)
        return self.first_day_ohm * (1 + 1e-6 * ppm)

    def certificates(self) -> list[tuple[int, float]]:
        return [
            (day, self.ohm(day) * (1 + 1e-6 * self.u_ppm * error))
            for day, error in zip(self.certified_days, self.certificate_errors, strict=False)
        ]


def draw_resistor(rng: Generator, kind: Kind) -> TrueResistor:
    nominal_ohm = 25.0 if kind == "sprt" else 100.0
    latest = -int(rng.integers(30, 650))
    return TrueResistor(
        nominal_ohm=nominal_ohm,
        first_day_ohm=nominal_ohm * rng.normal(1, 1e-5),
        alpha_ppm_per_k=rng.uniform(-2, 2),
        u_ppm=log_uniform(rng, 0.05, 0.3),
        certified_days=[latest - 1460, latest - 730, latest][pick(rng, (0, 1, 2)) :],
        certificate_errors=rng.standard_normal(4),
    )


@dataclass
class TrueReadout:
    noise_mk: float  # of one reading
    flicker_mk: float
    memory: float  # of its filter
    spike_share: float
    linearity_ppm: float
    linearity_phases: Floats
    u_gain_ppm: float  # of its own reference, where it gives ohms
    gain_ppm: float
    raised_current_error: float  # relative
    resolution: float  # in ohms or in ratio, whichever it gives
    resolution_registered: bool = False

    def nonlinearity(self, ohm: float) -> float:
        """Relative, and a smooth function of the resistance."""
        waves = np.sin(np.array([5, 13]) * np.log(ohm) + self.linearity_phases)
        return 1e-6 * self.linearity_ppm * float(waves.sum())


def draw_readout(rng: Generator, kind: Kind, ratios: bool) -> TrueReadout:
    coarseness = {"sprt": 1, "secondary": 3, "industrial": 10}[kind]
    noise_mk, u_gain_ppm = coarseness * log_uniform(rng, 0.01, 0.08), log_uniform(rng, 0.05, 0.3)
    return TrueReadout(
        noise_mk=noise_mk,
        flicker_mk=0.1 * noise_mk,
        memory=pick(rng, (0.0, rng.uniform(0.2, 0.7))),
        spike_share=pick(rng, (0.0, 0.003, 0.01)),
        linearity_ppm=coarseness * log_uniform(rng, 0.02, 0.1),
        linearity_phases=rng.uniform(0, 2 * np.pi, 2),
        u_gain_ppm=u_gain_ppm,
        gain_ppm=rng.normal(0, u_gain_ppm),
        raised_current_error=rng.uniform(-1, 1) * CURRENT_TOLERANCE_PERCENT / 100,
        resolution=1e-9 if ratios else 1e-8,
    )
