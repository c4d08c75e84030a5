import numpy as np
import pytest
from scipy.stats import t as student

from calrec.metrology.plateau import Criteria, Unsettled, find_plateau
from calrec.simulation.runs import filtered_noise

CRITERIA = Criteria(
    drift_mk_per_h=1.0,
    scatter_mk=1.5,
    u_mk=0.25,
    min_readings=10,
    min_fraction=0.2,
    margin=0.5,
    spike_sigma=6.0,
    max_spike_fraction=0.1,
)
N = 400
AT = np.arange(N)
HOURS = AT / 1800


def noise(seed=0, n=N):
    return 0.04 * np.random.default_rng(seed).standard_normal(n)


def plateau(value_mk, resolution_mk=1e-4):
    return find_plateau(np.arange(len(value_mk)) / 1800, value_mk, CRITERIA, resolution_mk)


def test_the_plateau_lies_after_the_settling_and_before_the_end_of_the_freeze():
    found = plateau(noise() - 60 * np.exp(-AT / 10) - 0.01 * np.maximum(AT - 330, 0) ** 2)
    assert found.used[0] > 90
    assert found.used[-1] < 332
    assert found.mean_mk == pytest.approx(0, abs=0.01)


def test_spikes_and_bursts_are_left_out_and_nothing_else():
    values = noise()
    values[[100, 200, 201, 202, 350]] += (40, -5, -5, -5, 0.6)
    values[300] = np.nan
    used = plateau(values).used
    assert set(range(used[0], N)) - set(used) == {100, 200, 201, 202, 300, 350}


def test_a_transient_too_short_for_its_block_is_not_taken_for_spikes():
    n = 100_000
    used = plateau(noise(n=n) - 60 * np.exp(-np.arange(n) / 17)).used
    assert used[0] > 300
    assert len(used) == used[-1] - used[0] + 1


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (5 * HOURS, r"drifts by \+\d"),
        (-60 * np.exp(-AT / 150), "never settles"),
        (-60 * np.exp(-AT / 17) - 30 * HOURS, "never settles"),
        (-(((AT - 200) / 100) ** 2), "never settles"),
        (np.where(AT < 150, 0.0, -3.0), "different levels"),
        (100 * noise(1), "scatters"),
        (np.where(AT % 6 == 3, 50.0, 0.0), "spikes among"),
        (np.where(AT < 390, np.nan, 0.0), "10 usable readings"),
    ],
    ids=["drift", "slow", "crest", "dome", "two levels", "noisy", "spiky", "open"],
)
def test_a_step_without_a_plateau_says_why(shape, words):
    for seed in range(10):
        with pytest.raises(Unsettled, match=words):
            plateau(noise(seed) + shape)


def test_readings_that_never_change_have_a_mean_but_no_uncertainty():
    found = plateau(np.full(20, 3.0), resolution_mk=0.0)
    assert (found.mean_mk, found.u_mk) == (3.0, None)


def test_rounding_does_not_average_out_without_noise():
    found = plateau(0.25 * np.round((0.06 + noise()) / 0.25), resolution_mk=0.25)
    assert len(found.used) > N / 2
    assert found.u_mk == pytest.approx(0.25 / np.sqrt(12), rel=0.05)


@pytest.mark.parametrize(
    ("n", "kind"),
    [(20, "white"), (400, "white"), (400, "first order"), (400, "moving mean"), (2000, "mixed")],
)
def test_95_percent_intervals_hold_the_truth_about_95_percent_of_the_time(n, kind):
    random = np.random.default_rng(5)
    draw = {
        "white": lambda: random.standard_normal(n),
        "first order": lambda: filtered_noise(random, n, 5),
        "moving mean": lambda: np.convolve(random.standard_normal(n + 9), [0.3] * 10, "valid"),
        "mixed": lambda: random.standard_normal(n) + 0.5 * filtered_noise(random, n, 15),
    }[kind]
    held = []
    for _ in range(500):
        try:
            found = plateau(0.04 * draw())
        except Unsettled:
            continue
        held.append(abs(found.mean_mk) / found.u_mk < student.ppf(0.975, found.dof))
    assert len(held) >= 485
    assert 0.915 <= np.mean(held) <= 0.98
