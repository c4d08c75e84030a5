"""What the readout records during a visit."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from calrec.base.readings import Readings, make_readings, to_us
from practice.chance import Floats, filtered_noise, flicker_noise, log_uniform, pick, spikes
from practice.scenario import BATH, TWO_CURRENTS, WATER, FurnaceHold, Scenario, Visit
from practice.standards import FIRST_DAY, U_RESISTOR_TEMP_K, TrueReadout
from practice.thermometers import POINTS_C

INTERVAL_S = 10.0
SHORTEST_STEP = 60
_PER_MEAN = 30  # readings behind a row of a table


@dataclass(frozen=True)
class Run:
    place: str
    started_at: dt.datetime
    readings: Readings
    summary: bool


@dataclass(frozen=True)
class _Course:
    """The rows of a run, before anything is measured."""

    seconds: Floats
    step: np.ndarray
    current_ma: Floats
    power: Floats  # the square of the true current, as far as the sensor has followed it
    surroundings_mk: Floats  # from the visit's temperature


def measure(rng: Generator, scenario: Scenario, visit: Visit, day: int) -> Run:
    probe, readout, logs = scenario.probe, scenario.readout, scenario.logs
    course = _log(rng, scenario, visit) if logs else _table(scenario.currents_ma, readout)
    count, ohm_per_mk = len(course.seconds), probe.ohm_per_mk(visit.t90_c)
    heating_mk = probe.heating_mk_at(visit.t90_c)
    if len(scenario.currents_ma) > 1 and probe.kind == "sprt":
        heating_mk *= rng.normal(1, 0.05)  # thermal contact differs from well to well
    probe_mk = course.surroundings_mk + heating_mk * course.power + visit.offset_mk
    probe_mk += visit.hysteresis_mk + visit.raised_step_offset_mk * (course.step == 1)

    columns: dict[str, Floats | float] = {}
    reference_ohm = None
    if visit.place == BATH:
        assert scenario.reference
        bath_mk, lagging_mk = _bath_mk(rng, scenario, visit, course)
        probe_mk += lagging_mk + rng.normal(0, scenario.bath.u_uniformity_mk)
        read_c = visit.t90_c + 1e-3 * (bath_mk + _noise_mk(rng, readout, count, logs))
        if scenario.stated_temperatures:
            columns["temperature_c"] = read_c + 1e-3 * scenario.reference.error_mk
        else:
            current_ma = np.sqrt(course.power) if scenario.reference_shares_current else 1.0
            reference_ohm = scenario.reference.ohm(read_c, current_ma)
    else:
        cell = scenario.cells[visit.place]
        probe_mk += rng.normal(cell.offset_mk, cell.u_realisation_mk)

    sensor_c = visit.t90_c + 1e-3 * probe_mk
    ohm = scenario.shifted(probe.ohm(sensor_c), visit.shift_mk)
    ohm += probe.unit_ohm * scenario.leak_b * sensor_c**2
    ohm += ohm_per_mk * _noise_mk(rng, readout, count, logs)
    if hang := visit.hang:
        rows = np.flatnonzero(course.step == hang.step)
        hung = rows[int(hang.start * len(rows)) :][: int(hang.length * len(rows))]
        ohm[hung] = np.median(ohm[rows]) + hang.offset_mk * ohm_per_mk
    if not logs:
        # In a bath, the reference's noise is in the difference too.
        sensors = 2 if visit.place == BATH else 1
        columns["u_ohm"] = ohm_per_mk * readout.noise_mk * (sensors / _PER_MEAN) ** 0.5
    columns |= _displayed(rng, scenario, day, ohm, reference_ohm)
    return _run(visit.place, day, course, columns, summary=not logs)


def check_reference(rng: Generator, scenario: Scenario) -> Run:
    """The reference thermometer in the water cell, some days before the calibration."""
    assert scenario.reference
    cell, readout, day = scenario.cells[WATER], scenario.readout, -int(rng.integers(1, 20))
    course = _table(TWO_CURRENTS, readout)
    offset_mk = rng.normal(cell.offset_mk, cell.u_realisation_mk)
    t90_c = POINTS_C[WATER] + 1e-3 * (offset_mk + _noise_mk(rng, readout, 3, logs=False))
    columns = _displayed(rng, scenario, day, scenario.reference.ohm(t90_c, course.power**0.5), None)
    columns["u_ohm"] = 1e-4 * readout.noise_mk / _PER_MEAN**0.5
    return _run(WATER, day, course, columns, summary=True)


def _run(
    place: str, day: int, course: _Course, columns: dict[str, Floats | float], summary: bool
) -> Run:
    start = dt.datetime.combine(FIRST_DAY + dt.timedelta(days=day), dt.time(6), dt.UTC)
    time_us = to_us(start) + (1e6 * course.seconds).astype(np.int64)
    return Run(
        place, start, make_readings(time_us, current_ma=course.current_ma, **columns), summary
    )


def _power(current_ma: Floats, readout: TrueReadout) -> Floats:
    return (current_ma * (1 + readout.raised_current_error * (current_ma > 1))) ** 2


def _table(currents_ma: tuple[float, ...], readout: TrueReadout) -> _Course:
    step, current_ma = np.arange(len(currents_ma)), np.array(currents_ma)
    return _Course(600.0 * step, step, current_ma, _power(current_ma, readout), 0.0 * step)


def _log(rng: Generator, scenario: Scenario, visit: Visit) -> _Course:
    steps, hold = len(scenario.currents_ma), visit.hold
    each = hold.plateau_readings if hold else int(rng.integers(SHORTEST_STEP, 2 * SHORTEST_STEP))
    step = np.repeat(np.arange(steps), each)
    surroundings_mk = np.zeros(len(step))
    if hold:
        before_mk, plateau_mk, after_mk = _furnace_mk(rng, hold, len(step))
        surroundings_mk = np.concatenate([before_mk, plateau_mk, after_mk])
        step = np.pad(step, (len(before_mk), len(after_mk)), "edge")
    seconds = INTERVAL_S * np.arange(len(step))
    if rng.random() < 0.7:  # The log starts before the thermometer has quite settled.
        approach_mk = pick(rng, (-1, 1)) * log_uniform(rng, 1, 50)
        surroundings_mk += approach_mk * np.exp(-seconds / rng.uniform(10, 30))
    current_ma = np.array(scenario.currents_ma)[step]
    power, settling_s = _power(current_ma, scenario.readout), rng.uniform(4, 15)
    changes = np.diff(power, prepend=power[0])
    for row in np.flatnonzero(changes):
        power[row:] -= changes[row] * np.exp(-(seconds[row:] - seconds[row - 1]) / settling_s)
    return _Course(seconds, step, current_ma, power, surroundings_mk)


def _furnace_mk(rng: Generator, hold: FurnaceHold, count: int) -> tuple[Floats, Floats, Floats]:
    """Before, on and after the plateau. A cell's certificate is for the plateau's middle."""
    plateau_mk = hold.plateau_change_mk * np.linspace(-0.5, 0.5, count)
    before_mk = after_mk = np.zeros(0)

    def held(level_mk: float) -> Floats:
        return level_mk + hold.wander_mk * filtered_noise(rng, hold.readings, 0.9)

    def relaxing(from_mk: float, to_mk: float, readings: float) -> Floats:
        return to_mk + (from_mk - to_mk) * np.exp(-np.arange(1, int(14 * readings)) / readings)

    if hold.before_mk is not None:
        lowest_mk = plateau_mk[0] - hold.supercool_mk
        parts = [held(hold.before_mk), np.linspace(hold.before_mk, lowest_mk, 25)]
        if hold.supercool_mk:
            parts.append(relaxing(lowest_mk, plateau_mk[0], 1.5))
        before_mk = np.concatenate(parts)
    if hold.after_mk is not None:
        leaving_mk = relaxing(plateau_mk[-1], hold.after_mk, rng.uniform(2, 6))
        after_mk = np.concatenate([leaving_mk, held(hold.after_mk)])
    return before_mk, plateau_mk, after_mk


def _bath_mk(
    rng: Generator, scenario: Scenario, visit: Visit, course: _Course
) -> tuple[Floats, Floats]:
    """As the reference and as the slower probe follow it."""
    count, wander_mk = len(course.seconds), scenario.bath.wander_mk
    if not scenario.logs:
        bath_mk = rng.normal(0, wander_mk / 3, count)
        return bath_mk, bath_mk
    # The sensors' own inertia smooths what the stirring leaves.
    seconds = INTERVAL_S * np.arange(-5, count)
    bath_mk = np.convolve(filtered_noise(rng, count + 12, 0.85), np.full(8, wander_mk / 8), "valid")
    bath_mk += visit.ramp_mk_per_min * (seconds - seconds.mean()) / 60
    return bath_mk[5:], np.interp(course.seconds - scenario.probe.lag_s, seconds, bath_mk)


def _noise_mk(rng: Generator, readout: TrueReadout, count: int, logs: bool) -> Floats:
    if not logs:
        return rng.normal(0, readout.noise_mk / _PER_MEAN**0.5, count)
    usual = filtered_noise(rng, count, readout.memory) + spikes(rng, count, readout.spike_share)
    return readout.noise_mk * usual + readout.flicker_mk * flicker_noise(rng, count)


def _displayed(
    rng: Generator, scenario: Scenario, day: int, ohm: Floats, reference_ohm: Floats | None
) -> dict[str, Floats | float]:
    readout, resistor = scenario.readout, scenario.resistor
    columns: dict[str, Floats | float] = {}
    if resistor:
        columns["resistor_temp_c"] = logged_c = round(rng.normal(20, 0.05), 3)
        per_ohm = 1 / resistor.ohm(day, rng.normal(logged_c, U_RESISTOR_TEMP_K))
        names = ("ratio", "reference_ratio")
    else:
        per_ohm, names = 1 + 1e-6 * readout.gain_ppm, ("resistance_ohm", "reference_ohm")
    digits = -round(np.log10(readout.resolution))
    for name, values in zip(names, (ohm, reference_ohm), strict=True):
        if values is not None:
            gain = per_ohm * (1 + readout.nonlinearity(values[-1]))
            columns[name] = np.round(values * gain, digits)
    return columns
