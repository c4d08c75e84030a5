"""Mishaps of the thermometer under calibration. Each says whether the record shows it."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from practice.chance import either_sign, pick
from practice.evidence import CLEAR, freeze_to_freeze_mk
from practice.scenario import BATH, WATER, Scenario, Visit
from practice.thermometers import IEC_B


def faulty_probe(rng: Generator, scenario: Scenario, size_per_k2: float) -> bool:
    """A mild change of curvature is the probe's own, and stays. One that turns B positive or
    doubles it is no platinum's: it is evidence of wet insulation, which later dries."""
    extra_b = pick(rng, (size_per_k2, size_per_k2, -size_per_k2))
    if size_per_k2 < 1.1 * abs(IEC_B):
        scenario.probe.extra_b = extra_b
        return False
    scenario.leak_b = extra_b
    return True


def cvd_without_spare_points(rng: Generator, scenario: Scenario, span_k: float) -> bool:
    """Anyone can count the points, and knows that the equation is not the ITS-90's shape."""
    set_points_c = [0.2, span_k * rng.uniform(0.4, 0.6), span_k]
    if rng.random() < 0.3:
        set_points_c.insert(0, -min(80, span_k / 2))
    scenario.visits = [Visit(BATH, t90_c) for t90_c in set_points_c]
    return True


def hysteresis(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """Up and down again. The branches show once they differ by clearly more than the bath does."""
    rising = scenario.visits
    t90_c = np.array([visit.t90_c for visit in rising])
    fallen = (t90_c[-1] - t90_c) / (t90_c[-1] - t90_c[0])
    closed = rng.random() < 0.5  # or else the probe does not come back to where it began
    loop_mk = size_mk * (4 * fallen * (1 - fallen) if closed else either_sign(rng, 1) * fallen)
    scenario.loop_mk = t90_c.tolist(), loop_mk.tolist()
    falling = [replace(v, hysteresis_mk=mk) for v, mk in zip(rising, loop_mk.tolist(), strict=True)]
    scenario.visits = rising + falling[-2::-1]
    return size_mk > CLEAR * 2**0.5 * scenario.bath.u_uniformity_mk


def rtpw_shift(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """By a knock or by creeping. The first and last water runs show it, beyond their scatter."""
    scenario.strained = rng.random() < 0.5
    shift_mk = size_mk if scenario.strained else either_sign(rng, size_mk)
    last = len(scenario.visits) - 1
    knocked_at = pick(rng, (None, int(rng.integers(1, last + 1))))
    for index, visit in enumerate(scenario.visits):
        visit.shift_mk = shift_mk * (index / last if knocked_at is None else index >= knocked_at)
    return size_mk > CLEAR * freeze_to_freeze_mk(scenario, WATER)
