import csv
import datetime as dt
import hashlib
import json

import numpy as np
import pytest

from calrec.base.readings import MEASURED, make_readings, to_us
from calrec.compute.facts import Reference
from calrec.compute.plateaus import find_plateaus, resistances_ohm
from calrec.compute.zero_power import extrapolate
from calrec.domain.equipment import Thermometer
from calrec.metrology.scale import Scale
from calrec.simulation.runs import SimulatedThermometer
from run_builders import (
    METHOD,
    MK,
    SPRT,
    START,
    TRUTH,
    checks,
    facts,
    log,
    method,
    rows,
    shared,
    true_ohm,
    zero_power,
)

HOUR_US = 3_600_000_000
# For the walkthrough's cells: the head in mK (ITS-90 Table 2 × depth), and dWr/dT per K.
WALKTHROUGH = {
    "Ar": (3.3 * 0.11, 4.342e-3),
    "Hg": (7.1 * 0.17, 4.037e-3),
    "H2O": (-0.73 * 0.265, 3.989e-3),
    "In": (3.3 * 0.18, 3.801e-3),
    "Sn": (2.2 * 0.18, 3.713e-3),
    "Zn": (2.7 * 0.18, 3.495e-3),
    "Al": (1.6 * 0.18, 3.205e-3),
}


def read_log(path):
    times, *columns = zip(*list(csv.reader(path.read_text().splitlines()))[1:], strict=True)
    current, ratio, temp_c = np.array(columns, dtype=float)
    time_us = [to_us(dt.datetime.fromisoformat(time)) for time in times]
    return make_readings(time_us, current_ma=current, ratio=ratio, resistor_temp_c=temp_c)


def error_mk(readings, point="H2O", **changes):
    result = zero_power(facts(point, **changes), readings)
    assert result.reason is None
    return abs(result.resistance_ohm - true_ohm(point)) / MK


def reason(readings, point="H2O", **changes):
    result = zero_power(facts(point, **changes), readings)
    assert result.resistance_ohm is None
    return result.reason


def test_the_walkthrough_logs_give_their_true_values_within_a_fiftieth_of_a_millikelvin():
    expected = json.loads(shared("walkthrough/expected.json").read_text())
    paths = sorted(shared("walkthrough/logs").iterdir())
    assert len(paths) == 13
    for path in paths:
        point = path.stem[3:]
        head_mk, w_per_k = WALKTHROUGH[point]
        result = zero_power(facts(point), read_log(path))
        w = result.resistance_ohm / expected["rtpw_ohm"]
        found_mk = 1000 * (w - expected["w"].get(point, 1)) / w_per_k
        assert found_mk == pytest.approx(head_mk, abs=0.02)
        assert result.flags == ()


def test_the_walkthroughs_tin_that_never_settles_gives_no_value():
    readings = read_log(shared("walkthrough/faulty/Sn-never-settles.csv"))
    assert "never settles" in reason(readings, "Sn")


@pytest.mark.parametrize(
    "options",
    [
        {"noise_mk": 0},
        {"noise_mk": 0.15, "filter_s": 0},
        {"filter_s": 10},
        {"settling_s": 70, "settling_mk": 200},
        {"settling_s": 15, "settling_mk": -200_000},
        {"readings_per_step": 20, "period_s": 40},
        {"readings_per_step": 5000, "period_s": 0.1, "filter_s": 0.3},
        {"freeze_ends": 0.75},
        {"freeze_ends": 0.92},
        {"spike_rate": 0.03},
        {"ratio_resolution": 2e-7},
        {"currents_ma": (2, 0.5, 1, 0.707, 1.414)},
    ],
    ids=str,
)
def test_other_logs_like_them_give_the_truth_within_a_tenth_of_a_millikelvin(options):
    assert max(error_mk(log("Sn", seed, **options), "Sn") for seed in range(8)) < 0.1


def test_no_log_gives_an_unflagged_value_far_from_the_truth():
    random, values = np.random.default_rng(11), 0
    for seed in range(400):
        readings = log(
            seed=seed,
            settling_s=10 ** random.uniform(1, 2.6),
            settling_mk=random.choice((-1, 1)) * 10 ** random.uniform(0.5, 3),
            heating_s=10 ** random.uniform(0.5, 2.2),
            drift_mk_per_h=-(10 ** random.uniform(-2, 1.5)),
            freeze_ends=random.uniform(0.2, 2),
            fall_mk_per_min2=10 ** random.uniform(-2, 1),
        )
        result = zero_power(facts(), readings)
        if result.reason is None:
            values += 1
            assert abs(result.resistance_ohm - true_ohm()) / MK < (0.4 if result.flags else 0.15)
    assert values > 50


def test_flat_steps_at_different_temperatures_give_no_value():
    readings = log()
    readings["ratio"][640:] -= 1 * MK / 25
    assert "differ by -1" in reason(readings)


def test_a_drift_within_the_limit_that_matters_warns():
    assert checks(zero_power(facts(), log(drift_mk_per_h=-0.8))) == {"plateau_drift": "warn"}


def test_the_tail_of_a_slow_transient_never_passes_unremarked():
    for seed in range(20):
        result = zero_power(facts(), log(seed=seed, settling_s=220, settling_mk=-5))
        assert result.reason or result.flags


def test_limits_are_looser_for_industrial_thermometers_and_can_be_set_one_by_one():
    readings = log(drift_mk_per_h=-8)
    industrial = facts(thermometer=SPRT.model_copy(update={"kind": "industrial"}))
    assert reason(readings)
    assert zero_power(industrial, readings).reason is None
    assert zero_power(
        industrial, readings, method(plateau={"industrial": {"drift_mk_per_h": 2}})
    ).reason


@pytest.mark.parametrize("at", [1, 300, 400, 500, 640, 800])
@pytest.mark.parametrize("hours", [-1, 1, 24])
def test_a_clock_that_jumps_changes_no_value_and_hides_no_drift(at, hours):
    readings, falling = log(drift_mk_per_h=-0.3), log(drift_mk_per_h=-5)
    steady = zero_power(facts(), readings)
    readings["time_us"][at:] += hours * HOUR_US
    falling["time_us"][at:] += hours * HOUR_US
    jumped = zero_power(facts(), readings)
    assert jumped.resistance_ohm == pytest.approx(steady.resistance_ohm, abs=0.002 * MK)
    assert checks(jumped) == {"clock": "warn"}
    assert reason(falling)


def test_times_to_the_minute_will_do_but_a_stopped_clock_will_not():
    readings = log()
    readings["time_us"] -= readings["time_us"] % 60_000_000
    assert error_mk(readings) < 0.03
    readings["time_us"] = to_us(START)
    assert "do not advance" in reason(readings)


def test_jitter_in_the_logged_current_starts_no_step():
    readings = log()
    readings["current_ma"] *= 1 + 0.001 * np.random.default_rng(0).standard_normal(880)
    steps = find_plateaus(facts(), readings, METHOD).steps
    assert [(step.first, step.last) for step in steps] == [(0, 399), (400, 639), (640, 879)]


def test_a_loss_shows_unless_it_is_voided():
    readings = np.delete(log(), range(300, 305))
    assert "5 missing" in reason(readings, stated=880)
    assert "5 missing and 10 beyond" in reason(readings, stated=870)
    assert "1 missing" in reason(readings, stated=880, voided_readings=((290, 302), (301, 303)))
    assert error_mk(readings, stated=870, voided_readings=((300, 304), (870, 999))) < 0.03


def test_voided_readings_are_dropped_but_still_hashed():
    readings = log()
    readings["ratio"][300:400] += 1e-5
    result = find_plateaus(facts(voided_readings=((300, 399),)), readings, METHOD)
    assert (result.readings, result.steps[0].last, result.reason) == (880, 299, None)
    assert result.readings_sha256 == hashlib.sha256(readings.tobytes()).hexdigest()
    assert reason(readings, voided="cell cracked") == "The run was voided: cell cracked"


@pytest.mark.parametrize(("ratio", "word"), [(9.9e37, "open"), (0, "shorted"), (1.14, "like Ga")])
def test_a_few_impossible_readings_are_spikes_and_many_are_a_reason(ratio, word):
    readings = log(spike_rate=0)
    readings["ratio"][[300, 301, 500]] = ratio
    steps = find_plateaus(facts(), readings, METHOD).steps
    assert [step.spikes for step in steps] == [(300, 301), (500,), ()]
    readings["ratio"][100:] = ratio
    assert word in reason(readings)


def test_no_data_raises_an_error():
    random = np.random.default_rng(7)
    awkward = (np.nan, np.inf, -np.inf, 0, -1, 1e308, 1e-308, 1, 25.5, 1.02)
    for seed in range(600):
        readings = log(seed=seed, readings_per_step=14, settling_mk=0, heating_s=0.1)
        readings = readings[: random.choice((0, 1, 3, 42, 42, 42))]
        for column in random.choice(MEASURED, random.integers(1, 4)):
            where = random.random(len(readings)) < random.choice((0.03, 0.5, 1))
            readings[column][where] = random.choice(awkward)
        readings["time_us"][seed % 200 :] = random.choice((0, -(2**63), 2**63 - 1, to_us(START)))
        run = facts(random.choice(("H2O", "H2O", "bath")), summary=seed % 3 == 0)
        result = extrapolate(run, find_plateaus(run, readings, METHOD), METHOD)
        assert (result.resistance_ohm is None) != (result.reason is None)
        assert len(resistances_ohm(run, readings, METHOD)) == len(readings)


def test_a_result_does_not_depend_on_where_the_readings_lie_in_memory():
    readings = log()
    spread = np.repeat(readings, 3)[1::3]
    assert find_plateaus(facts(), spread, METHOD) == find_plateaus(facts(), readings, METHOD)


def test_a_baths_wander_cancels_and_its_mean_temperature_is_reported():
    result = zero_power(facts("bath"), log("bath", t90_c=80, wander_mk=30, drift_mk_per_h=100))
    assert result.temperature_c == pytest.approx(80, abs=0.02)
    truth = TRUTH.resistance_ohm(result.temperature_c)
    assert result.resistance_ohm == pytest.approx(truth, abs=0.03 * MK)


def compared(current_ma=1.0):
    """A log at 80 °C, read through a reference thermometer that follows the scale exactly."""
    readings = log("bath", t90_c=80, wander_mk=30)
    ideal = SimulatedThermometer(rtpw_ohm=25, a7=0, b7=0, c7=0)
    ends = [ideal.resistance_ohm(79.9), ideal.resistance_ohm(80), ideal.resistance_ohm(80.1)]
    readings["reference_ohm"] = np.interp(readings["temperature_c"], [79.9, 80, 80.1], ends)
    readings["temperature_c"] = np.nan
    scale = Scale.from_coefficients({"a10": 0.0}, rtpw_ohm=25.0, current_ma=current_ma)
    thermometer = Thermometer(id="REF", kind="sprt", nominal_ohm=25)
    reference = Reference(thermometer, "C-1", dt.date(2026, 1, 1), None, scale)
    return facts("bath", reference_id="REF", reference=reference), readings


@pytest.mark.parametrize("as_ratio", [False, True])
def test_a_reference_thermometer_gives_the_temperature_despite_its_spikes(as_ratio):
    run, readings = compared()
    readings["reference_ohm"][[300, 500]] = (9.9e37, 32.9)
    if as_ratio:
        standard_ohm = resistances_ohm(run, readings, METHOD) / readings["ratio"]
        readings["reference_ratio"] = readings["reference_ohm"] / standard_ohm
        readings["reference_ohm"] = np.nan
    result = zero_power(run, readings)
    truth = TRUTH.resistance_ohm(result.temperature_c)
    assert (result.resistance_ohm, result.flags) == (pytest.approx(truth, abs=0.03 * MK), ())


def test_a_reference_certified_at_zero_power_warns_of_its_own_self_heating():
    assert checks(zero_power(*compared(current_ma=0))) == {"reference_self_heating": "warn"}


def test_a_comparison_without_a_temperature_gives_a_reason():
    run, readings = compared()
    assert "no certificate" in reason(readings, "bath", reference_id="REF")
    assert "does not name it" in reason(readings, "bath")
    readings["reference_ohm"] = 60
    assert "does not cover" in zero_power(run, readings).reason
    readings["reference_ohm"] = np.nan
    assert "is a bath" in zero_power(run, readings).reason


@pytest.mark.parametrize("second_c", [21, 50])
def test_rows_at_different_bath_temperatures_are_never_averaged(second_c):
    ohm = [TRUTH.resistance_ohm(20), TRUTH.resistance_ohm(second_c)]
    readings = rows([1.0, 1.0], resistance_ohm=ohm, temperature_c=[20, second_c])
    assert "a run of its own" in reason(readings, "bath", summary=True)
