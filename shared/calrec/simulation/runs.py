"""Seeded logs of a known thermometer, for the demo, benchmarks and tests.

It shares only the ITS-90 reference function and its table of fixed points with the code that
analyses its logs, so that an error there cannot cancel here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from calrec.base.errors import CalrecError
from calrec.base.readings import Readings, from_us, make_readings, to_us
from calrec.domain.equipment import Cell, Resistor
from calrec.metrology.its90 import FIXED_POINTS, wr


@dataclass(frozen=True)
class SimulatedThermometer:
    """Deviates from the reference function as in sub-range 7 above 0.01 °C, and 4 below."""

    rtpw_ohm: float = 25.5
    a7: float = -1.5e-4
    b7: float = -6e-6
    c7: float = 7e-7
    a4: float = -1.4e-4
    b4: float = 5.5e-6
    self_heating_k_per_mw: float = 0.032

    def resistance_ohm(self, t90_c: float) -> float:
        """At zero power."""
        reference = w = float(wr(np.asarray(t90_c)))
        for _ in range(12):  # the deviation is a function of W itself
            x = w - 1
            if reference >= 1:
                w = reference + x * (self.a7 + x * (self.b7 + x * self.c7))
            else:
                w = reference + x * (self.a4 + self.b4 * math.log(w))
        return self.rtpw_ohm * w


def sensor_t90_c(cell: Cell, offset_mk: float = 0.0, t90_c: float | None = None) -> float:
    """Where the sensor sits: the cell's temperature or `t90_c`, plus the head and the offset."""
    point = FIXED_POINTS.get(cell.point)
    if t90_c is None:
        t90_c = point.t90_c if point else cell.t90_c
    if t90_c is None:
        raise CalrecError(f"{cell.id} is a bath: give the t90_c to simulate.")
    head_mk_per_m = cell.head_mk_per_m
    if head_mk_per_m is None and point:
        head_mk_per_m = point.head_mk_per_m
    return t90_c + ((head_mk_per_m or 0.0) * (cell.immersion_depth_m or 0.0) + offset_mk) / 1000


def simulate_run(
    thermometer: SimulatedThermometer,
    cell: Cell,
    resistor: Resistor,
    resistor_value_ohm: float,
    start: datetime,
    seed: int,
    *,
    readings_per_step: int | Sequence[int] = (400, 240, 240),
    currents_ma: Sequence[float] = (1.0, math.sqrt(2), 1.0),
    period_s: float = 2.0,
    offset_mk: float = 0.0,
    noise_mk: float = 0.04,
    filter_s: float = 2.0,
    settling_mk: float = -60.0,
    settling_s: float = 34.0,
    heating_s: float = 12.0,
    drift_mk_per_h: float = -0.1,
    spike_rate: float = 0.003,
    spike_mk: float = 40.0,
    resistor_offset_k: float = 0.3,
    freeze_ends: float | None = None,
    fall_mk_per_min2: float = 2.0,
    ratio_resolution: float = 1e-9,
    t90_c: float | None = None,
    wander_mk: float = 0.0,
) -> Readings:
    """A log whose true zero-power value is `thermometer.resistance_ohm(sensor_t90_c(...))`.

    `resistor_value_ohm` is the true value at the resistor's reference temperature.
    `readings_per_step` is one count or a count for each step, the last serving any further steps.
    `settling_s`, `heating_s` and `filter_s` are time constants: of the thermometer after insertion,
    of its self-heating, and of the bridge's filter. The drift passes through the true value in the
    middle of the run. `freeze_ends` is the share of the run after which the temperature falls away.
    A bath is at `t90_c`, swings by `wander_mk`, and has its temperature logged.
    """
    random = np.random.default_rng(seed)
    given = [readings_per_step] if isinstance(readings_per_step, int) else readings_per_step
    counts = [given[min(step, len(given) - 1)] for step in range(len(currents_ma))]
    n = sum(counts)
    seconds = np.arange(n) * period_s
    current_ma = np.repeat(currents_ma, counts)

    true_c = sensor_t90_c(cell, offset_mk, t90_c)
    true_ohm = thermometer.resistance_ohm(true_c)
    # One-sided and inwards, because two of the fixed points are the ends of the scale.
    nudge_k = 0.01 if true_c < 500 else -0.01
    ohm_per_mk = (thermometer.resistance_ohm(true_c + nudge_k) - true_ohm) / nudge_k / 1000

    cell_mk = drift_mk_per_h * (seconds - seconds[-1] / 2) / 3600
    cell_mk += wander_mk * np.sin(seconds / 50 + random.uniform(0, 2 * np.pi))
    if freeze_ends is not None:
        cell_mk -= fall_mk_per_min2 * (np.maximum(seconds - freeze_ends * seconds[-1], 0) / 60) ** 2
    sensed_mk = cell_mk + settling_mk * np.exp(-seconds / settling_s)
    first, previous_ma = 0, 0.0
    for step_ma, count in zip(currents_ma, counts, strict=True):
        rise_mk = thermometer.self_heating_k_per_mw * true_ohm * (step_ma**2 - previous_ma**2)
        sensed_mk[first:] -= rise_mk * np.expm1(-seconds[: n - first] / heating_s)
        first, previous_ma = first + count, step_ma
    sensed_mk += noise_mk * filtered_noise(random, n, filter_s / period_s)
    spikes = np.flatnonzero(random.random(n) < spike_rate)
    sizes = random.uniform(0.5, 1.5, len(spikes)) * random.choice((-1, 1), len(spikes))
    sensed_mk[spikes] += spike_mk * sizes

    away_k = resistor_offset_k * random.uniform(-1, 1) + 0.05 * np.linspace(0, 1, n)
    ppm = (resistor.alpha_ppm_per_k or 0.0) * away_k + (resistor.beta_ppm_per_k2 or 0.0) * away_k**2
    ppm += (resistor.loading_ppm_per_w or 0.0) * resistor_value_ohm * (current_ma / 1000) ** 2
    ratio = (true_ohm + ohm_per_mk * sensed_mk) / (resistor_value_ohm * (1 + 1e-6 * ppm))
    return make_readings(
        to_us(start) + np.round(seconds * 1e6).astype(np.int64),
        current_ma=current_ma,
        ratio=np.round(ratio / ratio_resolution) * ratio_resolution,
        resistor_temp_c=np.round(resistor.reference_temp_c + away_k, 3),
        temperature_c=true_c + cell_mk / 1000 if cell.point == "bath" else np.nan,
    )


def bridge_log(readings: Readings) -> str:
    """The readings as the CSV file that a bridge's logger would write."""
    return "time,current_mA,ratio,resistor_temp_C\n" + "".join(
        f"{from_us(r['time_us']):%Y-%m-%dT%H:%M:%SZ},{r['current_ma']:.5f},{r['ratio']:.9f},"
        f"{r['resistor_temp_c']:.3f}\n"
        for r in readings
    )


def filtered_noise(random: np.random.Generator, n: int, readings: float) -> NDArray[np.float64]:
    """Unit noise through a first-order filter whose time constant is so many readings."""
    if readings <= 0:
        return random.standard_normal(n)
    kernel = np.exp(-np.arange(math.ceil(8 * readings)) / readings)
    kernel /= math.sqrt((kernel * kernel).sum())
    return np.convolve(random.standard_normal(n + len(kernel) - 1), kernel, mode="valid")
