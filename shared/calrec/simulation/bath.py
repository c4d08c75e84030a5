"""A simulated scanner's log of a reference thermometer and Pt100s in a bath."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from calrec.metrology.numerics import Floats
from calrec.simulation.runs import SimulatedThermometer

_STEP_S = 2.0


@dataclass(frozen=True)
class SimulatedProbe:
    """It follows the curve of IEC 60751, from its own R0."""

    r0_ohm: float
    lag_s: float = 12.0

    def resistance_ohm(self, t_c: Floats) -> Floats:
        cold = -4.183e-12 * (t_c - 100) * t_c**3 * (t_c < 0)
        return np.asarray(self.r0_ohm * (1 + 3.9083e-3 * t_c - 5.775e-7 * t_c**2 + cold))


@dataclass(frozen=True)
class SimulatedBath:
    set_points_c: Sequence[float]
    dwell_s: float = 2700.0
    ramp_k_per_min: float = 2.0
    settling_s: float = 120.0
    overshoot_k: float = 0.0
    swing_mk: float = 2.0  # of its controller

    def temperatures_c(self) -> Floats:
        """Every two seconds, from room temperature."""
        parts, before_c = [], 22.0
        dwell_s = np.arange(0, self.dwell_s, _STEP_S)
        for set_c in self.set_points_c:
            sign = np.sign(set_c - before_c)
            ramp_s = np.arange(0, 60 * abs(set_c - before_c) / self.ramp_k_per_min, _STEP_S)
            parts.append(before_c + sign * ramp_s * self.ramp_k_per_min / 60)
            ringing = np.sin(dwell_s / self.settling_s) * np.exp(-dwell_s / self.settling_s / 1.5)
            parts.append((before_c := set_c) + 2.5 * sign * self.overshoot_k * ringing)
        bath_c = _lagging(np.concatenate(parts), self.settling_s / 2)
        return bath_c + 1e-3 * self.swing_mk * np.sin(np.arange(len(bath_c)) * _STEP_S / 70)


def _lagging(values: Floats, lag_s: float) -> Floats:
    kernel = np.exp(-np.arange(0, 25 * lag_s, _STEP_S) / lag_s)
    padded = np.concatenate([np.full(len(kernel) - 1, values[0]), values])
    return np.convolve(padded, kernel / kernel.sum(), "valid")


def scanner_log(
    bath: SimulatedBath,
    reference: SimulatedThermometer,
    probes: Mapping[str, SimulatedProbe],
    start: datetime,
    seed: int,
    *,
    interval_s: float = 10.0,
    noise_mk: float = 0.2,
) -> str:
    """As CSV, a row a reading. The reference is on channel 1, and nothing heats itself."""
    bath_c, random = bath.temperatures_c(), np.random.default_rng(seed)
    grid_s = _STEP_S * np.arange(len(bath_c))
    seconds, turns = np.arange(0, grid_s[-1], interval_s), len(probes) + 1

    def sensed_c(turn: int, lag_s: float) -> Floats:
        t_c = np.interp(seconds[turn::turns], grid_s, _lagging(bath_c, lag_s))
        return np.asarray(t_c + random.normal(0, 1e-3 * noise_mk, len(t_c)))

    ohm = np.empty(len(seconds))
    ohm[::turns] = list(map(reference.resistance_ohm, sensed_c(0, 6.0).tolist()))
    for turn, probe in enumerate(probes.values(), 1):
        ohm[turn::turns] = probe.resistance_ohm(sensed_c(turn, probe.lag_s))
    channels = ["1", *probes]
    return "time,channel,current_mA,resistance_ohm\n" + "".join(
        f"{start + timedelta(seconds=at):%Y-%m-%dT%H:%M:%SZ},{channels[n % turns]},1,{value:.6f}\n"
        for n, (at, value) in enumerate(zip(seconds.tolist(), ohm.tolist(), strict=True))
    )
