"""The recommended search for plateaus, on simulated curves whose plateau is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from calrec.base.readings import make_readings, to_us
from calrec.compute.plateaus import find_all_plateaus, find_plateaus
from calrec.compute.zero_power import extrapolate
from calrec.domain.method import Method
from calrec.domain.method.recommended import upgraded
from calrec.metrology.its90 import FIXED_POINTS, dwr_dt
from calrec.metrology.levels import _two_bins_on
from run_builders import BRIDGE, START, TRUTH, facts, log, true_ohm

RECOMMENDED = upgraded(Method())


def readings(point, mk, current_ma=1.0, decimals=7, period_s=10):
    ohm = TRUTH.resistance_ohm(FIXED_POINTS[point].t90_c) + np.asarray(mk) * ohm_per_mk(point)
    times = to_us(START) + np.arange(len(ohm)) * period_s * 10**6
    return make_readings(times, current_ma=current_ma, resistance_ohm=ohm.round(decimals))


def ohm_per_mk(point):
    return 25.5 * dwr_dt(FIXED_POINTS[point].t90_c) / 1000


def error_mk(point, ohm):
    return (ohm - TRUTH.resistance_ohm(FIXED_POINTS[point].t90_c)) / ohm_per_mk(point)


def search(point, rows, **changes):
    run = facts(point, **changes)
    return extrapolate(run, find_plateaus(run, rows, RECOMMENDED), RECOMMENDED)


def hold(count, mk, noise_mk, seed=0):
    return mk + np.random.default_rng(seed).normal(0, noise_mk, count)


def move(count, from_mk, to_mk):
    return to_mk + (from_mk - to_mk) * np.exp(-np.linspace(0.3, 9, count))


def u_mk(point, found, source):
    return sum(term.u_ohm for term in found.terms if term.source == source) / ohm_per_mk(point)


@pytest.mark.parametrize("seed", range(40))
def test_a_hold_beside_a_plateau_is_never_taken_for_it_whatever_their_lengths(seed):
    random = np.random.default_rng(seed)
    apart_mk = random.choice((-1, 1)) * 10 ** random.uniform(0.7, 3)
    length, slope_mk = int(10 ** random.uniform(1, 2.7)), random.choice((0, 0.02 * apart_mk))
    plateau = hold(length, 0, 0.05, seed) + np.linspace(0, slope_mk, length)
    curve = [plateau, move(8, slope_mk, apart_mk), hold(1500, apart_mk, 0.01, seed)]
    found = search("In", readings("In", np.concatenate(curve)[:: random.choice((-1, 1))]))
    assert found.resistance_ohm is None
    levels_mk = sorted(error_mk("In", each.level.resistance_ohm) for each in found.alternatives)
    assert levels_mk == pytest.approx(sorted((0, apart_mk)), abs=0.03 * abs(apart_mk))
    assert found.reason.count("calrec correct void run-1 --readings") == 2


@pytest.mark.parametrize("seed", range(20))
def test_a_plateau_between_two_far_longer_holds_is_found(seed):
    random = np.random.default_rng(seed)
    length, slope_mk = int(10 ** random.uniform(1.1, 2.3)), random.uniform(0, 3)
    plateau = hold(length, 0, 0.05, seed) + np.linspace(0, slope_mk, length)
    curve = [
        hold(900, -60, 0.02),
        move(6, -60, 0),
        plateau,
        move(30, slope_mk, 60),
        hold(700, 60, 0.02),
    ]
    found = search("Ga", readings("Ga", np.concatenate(curve)))
    levels_mk = [error_mk("Ga", each.level.resistance_ohm) for each in found.alternatives]
    assert levels_mk == pytest.approx([-60, 1.5, 60], abs=1.7)


def test_a_brief_plateau_in_the_first_step_is_not_lost_behind_steps_that_agree():
    first = np.concatenate([hold(25, 0, 0.04), np.linspace(1, 200, 175)])
    mk = np.concatenate([first, hold(200, 201, 0.04, 1), hold(200, 200, 0.04, 2)])
    found = search("Ga", readings("Ga", mk, np.repeat([1, 2**0.5, 1], 200)))
    assert found.resistance_ohm is None and len(found.alternatives) == 2


def test_the_level_after_a_recalescence_is_taken_but_not_one_after_a_slow_undershoot():
    before, after = hold(400, 900, 0.02), hold(600, -700, 0.02, 1)
    falling, plateau = np.linspace(880, -400, 40), hold(200, 0, 0.05, 2)
    freeze = [before, falling, [-90, -20, -3], plateau, move(20, 0, -700), after]
    found = search("Zn", readings("Zn", np.concatenate(freeze)))
    assert error_mk("Zn", found.resistance_ohm) == pytest.approx(0, abs=0.03)
    assert "recalescence" in found.flags[0].message
    undershoot = [plateau, np.linspace(-20, -900, 10), np.linspace(-895, -702, 40), after]
    assert search("Zn", readings("Zn", np.concatenate(undershoot))).resistance_ohm is None


def test_only_the_first_level_after_a_recalescence_follows_it():
    plateau = hold(100, 0, 0.05)
    curve = [hold(200, 8, 0.02), np.linspace(5, -400, 30), [-50], plateau, hold(300, -8, 0.02)]
    found = search("Zn", readings("Zn", np.concatenate(curve)))
    assert error_mk("Zn", found.resistance_ohm) == pytest.approx(0, abs=0.05)


def test_filtered_noise_on_a_densely_logged_approach_is_seldom_taken_for_a_level():
    refused = 0
    for seed in range(100):
        random = np.random.default_rng(seed)
        settling, memory = 10 ** random.uniform(1, 2.8), random.choice((0, 0.5, 0.8))
        white = random.normal(0, random.choice((0.04, 0.15, 0.4)), int(20 * settling))
        noise = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], white)
        mk = noise - 60 * np.exp(-np.arange(len(noise)) / settling)
        refused += bool(search("H2O", readings("H2O", mk, period_s=1)).alternatives)
    assert refused < 2  # as for any sound calibration


def test_levels_too_near_to_refuse_are_counted():
    found = search("Sn", readings("Sn", np.concatenate([hold(90, 0, 0.03), hold(300, 0.7, 0.02)])))
    assert abs(error_mk("Sn", found.resistance_ohm)) < 2 * u_mk("Sn", found, "plateau_levels")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("apart_mk", "noise_mk", "decimals"), [(4, 0.1, 4), (3, 0.5, 7)])
def test_noise_or_a_coarse_readout_does_not_hide_a_second_level(apart_mk, noise_mk, decimals, seed):
    mk = np.concatenate([np.zeros(70), np.linspace(0, apart_mk, 4), np.full(300, apart_mk)])
    found = search("Ga", readings("Ga", mk + hold(374, 0, noise_mk, seed), decimals=decimals))
    assert found.resistance_ohm is None and len(found.alternatives) == 2


@pytest.mark.parametrize("jump_mk", [-1.5, 0.4, 1.8])
def test_a_jump_between_steps_at_one_current_is_not_taken_for_a_drift(jump_mk):
    current_ma = np.repeat([1, 2**0.5, 1], 60)
    mk = hold(180, 0.8 * current_ma**2, 0.02) + np.repeat([0, 0, jump_mk], 60)
    found = search("H2O", readings("H2O", mk, current_ma, period_s=60))
    assert abs(error_mk("H2O", found.resistance_ohm)) < 2 * u_mk("H2O", found, "step_change")


def test_a_steady_drift_is_no_jump():
    current_ma = np.repeat([1, 2**0.5, 1], 60)
    mk = hold(180, 0.8 * current_ma**2, 0.02) + np.linspace(0, 1.5, 180)
    found = search("Zn", readings("Zn", mk, current_ma, period_s=60))
    assert u_mk("Zn", found, "step_change") < 0.05 < u_mk("Zn", found, "plateau_drift")


def test_a_long_sloping_plateau_counts_its_slope():
    found = search("Zn", readings("Zn", hold(2000, 0, 0.05) - np.linspace(0, 3, 2000)))
    assert 0.5 < u_mk("Zn", found, "plateau_drift") < 3 / 12**0.5


@pytest.mark.parametrize(("decimals", "noise_mk"), [(7, 0.04), (6, 0.1), (5, 0.6)])
def test_a_hung_readouts_repeats_are_left_out(decimals, noise_mk):
    mk = hold(300, 0, noise_mk)
    mk[100:240] = 2.5 * noise_mk
    found = search("H2O", readings("H2O", mk, decimals=decimals))
    assert abs(error_mk("H2O", found.resistance_ohm)) < 0.3 * noise_mk
    assert ("stale_readings", "warn") in [(flag.check, flag.status) for flag in found.flags]


@pytest.mark.parametrize("decimals", [7, 6])
def test_a_step_of_nothing_but_repeats_blocks_a_certificate(decimals):
    mk = np.concatenate([hold(80, 0, 0.08), np.full(80, 0.03), hold(80, 0, 0.08, 1)])
    found = search("H2O", readings("H2O", mk, np.repeat([1, 2**0.5, 1], 80), decimals))
    assert ("stale_readings", "fail") in [(flag.check, flag.status) for flag in found.flags]


@pytest.mark.parametrize(("decimals", "repeats"), [(5, 1), (4, 1), (3, 1), (7, 8)])
def test_a_coarse_or_slow_readout_is_not_stale_and_its_rounding_is_covered(decimals, repeats):
    mk = np.concatenate([move(30, -80, 0), hold(170, 0, 0.02)]).repeat(repeats)
    found = search("Ga", readings("Ga", mk, decimals=decimals))
    assert "stale_readings" not in [flag.check for flag in found.flags]
    u = np.hypot(u_mk("Ga", found, "resolution"), u_mk("Ga", found, "repeatability"))
    assert abs(error_mk("Ga", found.resistance_ohm)) < 2 * u < 0.05 + 10.0 ** (4 - decimals)


def test_a_registered_resolution_counts_where_the_log_shows_more_digits():
    bridge = BRIDGE.model_copy(update={"resolution_ohm": 1e-4})
    rows = readings("Ga", np.zeros(60))
    found = search("Ga", rows, bridge=bridge)
    assert u_mk("Ga", found, "resolution") * ohm_per_mk("Ga") == pytest.approx(1e-4 / 12**0.5)
    assert "fail" not in [flag.status for flag in found.flags]
    assert "fail" in [flag.status for flag in search("Ga", rows).flags]


@pytest.mark.parametrize(("flicker_mk", "white_mk"), [(0.08, 0.0), (0.08, 0.04), (0.0, 0.08)])
def test_a_steps_95_percent_interval_holds_under_white_and_1_over_f_noise(flicker_mk, white_mk):
    """The 1/f noise goes on over six steps' length, so much of it is too slow to see."""
    random, count, n = np.random.default_rng(12), 400, 300
    spectrum = random.normal(size=(2, count, 3 * n + 1)) / np.sqrt([np.inf, *range(1, 3 * n + 1)])
    flicker = np.fft.irfft(spectrum[0] + 1j * spectrum[1])
    noise = flicker_mk * flicker[:, :n] / flicker.std() + random.normal(0, white_mk, (count, n))
    runs = [(facts("H2O"), readings("H2O", mk, period_s=2)) for mk in noise]
    steps = [each.steps[0] for each in find_all_plateaus(runs, RECOMMENDED)]
    settled = [step for step in steps if step.resistance_ohm]
    held = [
        abs(error_mk("H2O", step.resistance_ohm))
        < stats.t.ppf(0.975, step.dof) * step.u_ohm / ohm_per_mk("H2O")
        for step in settled
    ]
    print(f"{np.mean(held):.1%} of {len(settled)} held")
    assert len(settled) > 0.95 * count
    assert np.mean(held) > 0.95 - 2 * (0.95 * 0.05 / count) ** 0.5


def test_a_run_gives_the_same_bits_alone_as_among_others():
    runs = [(facts(point), log(point, seed)) for seed, point in enumerate(("H2O", "Zn", "Ga"))]
    two_levels = readings("In", np.concatenate([hold(33, 0, 0.05), hold(70, 90, 0.05)]))
    runs += [(facts("In"), two_levels), (facts("Sn"), log("Sn", readings_per_step=5))]
    runs += [(replace(facts("Sn"), voided="A mistake."), log("Sn"))]
    together = find_all_plateaus(runs, RECOMMENDED)
    assert together == [find_plateaus(*run, RECOMMENDED) for run in runs]
    assert together[::-1] == find_all_plateaus(runs[::-1], RECOMMENDED)


@pytest.mark.parametrize("batch_readings", [5_000, 100_000])
def test_how_runs_are_batched_changes_no_bits(monkeypatch, batch_readings):
    """A wandering log lingers here and there, so whether it has several levels is a close call."""
    runs = []
    for seed in range(240, 260):
        mk = np.random.default_rng(seed).normal(0.02, 0.2, 400).cumsum()
        current_ma = np.repeat([1, 1.414], 200) if seed % 2 else 1.0
        runs.append((facts("In"), readings("In", mk, current_ma)))
    hung = readings("In", np.concatenate([hold(200, 0, 0.05), np.zeros(40), hold(99, 0, 0.05)]))
    runs += [(facts("In"), hung), (facts("bath"), log("bath", t90_c=80, wander_mk=30))]
    runs += [(facts("In", summary=True), hung[:1]), (facts("Zn"), hung)]
    alone = [find_plateaus(*run, RECOMMENDED).model_dump_json() for run in runs]
    monkeypatch.setattr("calrec.compute.plateaus._BATCH_READINGS", batch_readings)
    assert [each.model_dump_json() for each in find_all_plateaus(runs, RECOMMENDED)] == alone


@pytest.mark.parametrize("freeze_ends", [None, 0.95])
@pytest.mark.parametrize("seed", range(10))
def test_an_ordinary_log_has_one_level_and_its_true_value(seed, freeze_ends):
    found = search("Zn", log("Zn", seed, freeze_ends=freeze_ends))
    assert found.resistance_ohm == pytest.approx(true_ohm("Zn"), abs=0.1 * ohm_per_mk("Zn"))


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) >= "2.5.0", reason="It searches otherwise.")
def test_unordered_keys_are_searched_as_numpy_did_for_the_recorded_results():
    chance = np.random.default_rng(0)
    for _ in range(300):
        keys = np.concatenate([np.unique(chance.integers(0, 40, 12)) for _ in range(5)])
        expected = keys.searchsorted(keys + 2).clip(max=len(keys) - 1)
        assert _two_bins_on(keys.tolist()) == expected.tolist()
