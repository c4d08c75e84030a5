"""Mishaps of the resistor and the reference thermometer. Each says whether the record shows it."""

from numpy.random import Generator

from practice.chance import either_sign, pick
from practice.evidence import CLEAR
from practice.scenario import ONE_CURRENT, TWO_CURRENTS, WATER, Scenario


def resistor_drift(rng: Generator, scenario: Scenario, ppm_per_year: float) -> bool:
    """Its certificates show the drift, once they differ by clearly more than their uncertainty."""
    resistor = scenario.resistor
    assert resistor
    latest = resistor.certified_days[-1]
    resistor.certified_days = [latest - 1460, latest - 730, latest][pick(rng, (0, 0, 1)) :]
    resistor.drift_ppm_per_year = either_sign(rng, ppm_per_year)
    years = (latest - resistor.certified_days[0]) / 365.25
    return ppm_per_year * years > CLEAR * 2**0.5 * resistor.u_ppm


def resistor_recertified(rng: Generator, scenario: Scenario, size_ppm: float) -> bool:
    """The certified value steps in mid-calibration, though the resistor only drifts. The step is
    in the record whatever its size."""
    resistor = scenario.resistor
    assert resistor
    day = int(rng.integers(1, len(scenario.visits)))
    resistor.certified_days = [day - 1400, day - 700, day][pick(rng, (0, 1)) :]
    resistor.drift_ppm_per_year = either_sign(rng, size_ppm) * 365.25 / 700
    return True


def common_resistor_off(rng: Generator, scenario: Scenario, u_ppm: float) -> bool:
    """Both thermometers are ratios to a resistor that is as far off as its certificate allows.
    That uncertainty is in the record."""
    assert scenario.resistor
    scenario.resistor.u_ppm = u_ppm
    return True


def reference_shift(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """A water check shows it, once it is clearly beyond the certificate's and the cell's doubt."""
    reference = scenario.reference
    assert reference
    _shift_reference(rng, scenario, size_mk)
    scenario.reference_checked = True
    return size_mk > CLEAR * (reference.u_mk**2 + scenario.cells[WATER].u_mk ** 2) ** 0.5


def reference_expired(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """It has drifted, unchecked. The dates are evidence that nothing vouches for it any more."""
    _shift_reference(rng, scenario, size_mk)
    scenario.reference_checked = False
    scenario.reference_validity = pick(rng, ("date", "interval"))
    scenario.reference_age_days = int(rng.integers(400, 2000))
    return True


def reference_self_heating(rng: Generator, scenario: Scenario, size_mk: float) -> bool:
    """The reference carries the probe's currents. A certificate for another current than the one
    used is evidence. So are steps in its readings, where the bath's wander does not hide them."""
    reference = scenario.reference
    assert reference
    scenario.reference_shares_current, scenario.reference_checked = True, False
    reference.heating_mk = size_mk
    scenario.currents_ma, reference.certified_ma = pick(
        rng, ((TWO_CURRENTS, 1.0), (TWO_CURRENTS, 1.0), (TWO_CURRENTS, 0.0), (ONE_CURRENT, 0.0))
    )
    return reference.certified_ma == 0 or size_mk > CLEAR * scenario.bath.wander_mk / 2


def _shift_reference(rng: Generator, scenario: Scenario, size_mk: float) -> None:
    reference = scenario.reference
    assert reference
    reference.strained = rng.random() < 0.5
    reference.shift_mk = size_mk if reference.strained else either_sign(rng, size_mk)
