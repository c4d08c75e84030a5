"""Every certificate covers the truth, or is refused."""

import os

import pytest

from practice.mishaps import MISHAPS
from practice.rates import (
    LEAST_COVERED,
    MOST_SOUND_REFUSED,
    rates,
    sound_refused_share,
    wrong_despite_evidence,
)
from practice.trial import SOUND, run_trials

SEED = 1
TRIALS = int(os.environ.get("PRACTICE_TRIALS", "600"))  # `make practice` runs 2,000

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def outcomes():
    return run_trials(TRIALS, SEED, "recommended")


def test_every_mishap_is_tried_with_evidence(outcomes):
    assert {outcome.mishap for outcome in outcomes if outcome.evidence} == set(MISHAPS)


def test_issued_certificates_cover_the_truth(outcomes):
    assert rates(outcomes).covered >= LEAST_COVERED


def test_no_certificate_is_far_off_where_the_record_holds_evidence(outcomes):
    assert [(o.number, o.mishap) for o in wrong_despite_evidence(outcomes)] == []


def test_sound_calibrations_are_seldom_refused(outcomes):
    assert sound_refused_share(outcomes) < MOST_SOUND_REFUSED


@pytest.mark.statistics
def test_the_first_method_misses_the_criteria():
    first = run_trials(200, SEED, "first")
    assert rates(first).covered < LEAST_COVERED
    assert len({outcome.mishap for outcome in wrong_despite_evidence(first)}) >= 5


@pytest.mark.statistics
def test_sound_trials_hold_no_unstated_error():
    """Then even the first method issues them, and covers their truth."""
    sound = rates(run_trials(200, SEED, "first", only=SOUND))
    assert sound.refused <= 0.03 * sound.trials
    assert sound.covered >= 0.92  # 95 %, less two standard deviations of so few trials
