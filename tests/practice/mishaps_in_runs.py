"""Mishaps within a run. Each changes the scenario, and says whether the record shows it."""

import math

from numpy.random import Generator

from practice.chance import either_sign, log_uniform, pick
from practice.evidence import CLEAR, freeze_to_freeze_mk, shows_in_w
from practice.measuring import INTERVAL_S, SHORTEST_STEP
from practice.procedures import freeze_again
from practice.scenario import FurnaceHold, Hang, Scenario

_MELTED = ("Ar", "Hg", "Ga")  # the others are realised by freezing


def furnace_hold(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """Two levels in one log are evidence, once noise and the plateau's slope cannot hide them."""
    visit = pick(rng, scenario.points)
    freezing = visit.place not in _MELTED
    onwards = -1 if freezing else 1
    before, after = pick(rng, ((True, False), (False, True), (True, True)))
    shape = pick(rng, ("long", "short", "sloping"))
    change_mk = scenario.cells[visit.place].u_mk * rng.uniform(2, 10) if shape == "sloping" else 0
    least, most = (20, 50) if shape == "short" else (80, 250)
    visit.hold = FurnaceHold(
        before_mk=-onwards * (size_mk + change_mk / 2) if before else None,
        after_mk=onwards * (size_mk + change_mk / 2) if after else None,
        readings=int(log_uniform(rng, 60, 1200)),
        supercool_mk=pick(rng, (0, log_uniform(rng, 20, 2000))) if freezing and before else 0,
        plateau_readings=int(rng.integers(least, most)),
        plateau_change_mk=onwards * change_mk,
        wander_mk=pick(rng, (0, 0, size_mk * log_uniform(rng, 1e-4, 1e-2))),
    )
    scenario.notes.append(f"{shape} plateau")
    return size_mk > CLEAR * scenario.readout.noise_mk + change_mk


def hung_readout(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """A readout that resolves its own noise never repeats a value for long: always evidence."""
    length = rng.uniform(0.15, 0.75)
    step = int(rng.integers(len(scenario.currents_ma)))
    hang = Hang(step, rng.uniform(0, 1 - length), length, either_sign(rng, size_mk))
    pick(rng, scenario.visits[1:]).hang = hang
    return True


def coarse_readout(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """The digits of a log show its resolution. Those of a few means do not."""
    step = size_mk * scenario.probe.ohm_per_mk(0.01)
    step /= scenario.resistor.nominal_ohm if scenario.resistor else 1
    scenario.readout.resolution = 10.0 ** round(math.log10(step))
    return scenario.logs


def coarse_readout_registered(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    coarse_readout(rng, scenario, size_mk)
    scenario.readout.resolution_registered = True
    return True


def flicker(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """The wander shows in a log where it is no smaller than the white noise."""
    scenario.readout.flicker_mk = size_mk
    return size_mk > scenario.readout.noise_mk


def off_plateau(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    visit = pick(rng, scenario.points)
    visit.offset_mk = either_sign(rng, size_mk)
    return shows_in_w(scenario, visit)


def wrong_self_heating(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """The step at the raised current is off. Self-heating differs between cells by up to a factor
    of two, so it is evidence only at three times that in the water cell, or a third of it."""
    visit = pick(rng, scenario.points)
    visit.raised_step_offset_mk = either_sign(rng, size_mk)
    apparent_mk = scenario.probe.heating_mk_at(visit.t90_c) + visit.raised_step_offset_mk
    water_mk, noise_mk = scenario.probe.heating_mk, scenario.readout.noise_mk
    return not water_mk / 3 - noise_mk < apparent_mk < 3 * water_mk + noise_mk


def scattered_freezes(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """Freezes show their scatter, unless by chance they agree with each other better than with
    the truth."""
    freezes = freeze_again(scenario, pick(rng, scenario.points), pick(rng, (2, 3, 3, 4)))
    offsets_mk = rng.normal(0, size_mk, len(freezes))
    for freeze, offset_mk in zip(freezes, offsets_mk.tolist(), strict=True):
        freeze.offset_mk = offset_mk
    chance_mk = CLEAR * freeze_to_freeze_mk(scenario, freezes[0].place)
    return bool(offsets_mk.max() - offsets_mk.min() > max(chance_mk, abs(offsets_mk.mean())))


def one_bad_freeze(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """It shows once it differs from the others by clearly more than sound freezes do."""
    freezes = freeze_again(scenario, pick(rng, scenario.points), pick(rng, (2, 3, 3, 4)))
    pick(rng, freezes).offset_mk = either_sign(rng, size_mk)
    return size_mk > CLEAR * freeze_to_freeze_mk(scenario, freezes[0].place)


def ramping_bath(rng: Generator, scenario: Scenario, size_mk_per_min: float) -> bool:
    """The probe's lag is not in the record, but the ramp is, once it exceeds the bath's wander."""
    rate = either_sign(rng, size_mk_per_min)
    for visit in pick(rng, (scenario.points, [pick(rng, scenario.points)])):
        visit.ramp_mk_per_min = rate
    return size_mk_per_min * SHORTEST_STEP * INTERVAL_S / 60 > CLEAR * scenario.bath.wander_mk
