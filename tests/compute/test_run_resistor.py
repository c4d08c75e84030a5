import datetime as dt

import numpy as np
import pytest

from calrec.compute.plateaus import find_plateaus, resistances_ohm
from calrec.compute.run_resistor import certificates_in_force
from calrec.domain.equipment import BenchWiring, Resistor
from run_builders import METHOD, RESISTOR_OHM, certificate, checks, facts, log, method, rows

BARE = Resistor(id="RS-1", nominal_ohm=25)


def ratio_one(temp_c=20.0, **when):
    return rows([1.0], ratio=1.0, resistor_temp_c=temp_c, **when)


def found(readings, method=METHOD, **changes):
    return find_plateaus(facts(summary=True, **changes), readings, method)


def test_a_ratio_is_multiplied_by_the_resistor_at_its_temperature():
    # Gwilliam and Keene's look-up table for resistor 239022.
    assert found(ratio_one(20.5)).steps[0].resistance_ohm == pytest.approx(24.9999402, abs=1e-7)
    bench = BenchWiring(id="B1", bridge="BR-1", resistor="RS-1", resistor_temp_c=19.5)
    assert found(ratio_one(np.nan), bench=bench).resistor_ohm == pytest.approx(24.9998685, abs=1e-7)
    uncorrected = method(corrections={"resistor_temperature": False})
    assert found(ratio_one(np.nan), uncorrected).resistor_ohm == RESISTOR_OHM


def test_a_certificate_at_another_temperature_anchors_the_curve_there():
    at_23 = (certificate(value_ohm=25.0001, temp_c=23),)
    assert found(ratio_one(23), resistor_certificates=at_23).resistor_ohm == pytest.approx(
        25.0001, abs=1e-12
    )


def test_loading_is_applied_where_the_resistor_has_a_coefficient():
    loaded = BARE.model_copy(update={"loading_ppm_per_w": 6})
    gain = found(ratio_one(), resistor=loaded).resistor_ohm - RESISTOR_OHM
    assert gain == pytest.approx(3.75e-9, rel=1e-4)


@pytest.mark.parametrize(("converted", "ohm"), [(False, 24.999785), (True, 24.999825)])
def test_a_certificate_from_before_1990_is_converted_once(converted, ohm):
    old = (certificate("1982-01-19", 24.999825, converted_1990=converted),)
    assert found(ratio_one(), resistor_certificates=old).resistor_ohm == pytest.approx(
        ohm, abs=5e-7
    )


@pytest.mark.parametrize(
    ("temp_c", "changes", "words"),
    [
        (20, {"resistor": None}, "no standard resistor"),
        (20, {"resistor_certificates": (certificate("2026-03-03"),)}, "no certificate"),
        (np.nan, {}, "give no temperature"),
    ],
)
def test_a_resistor_whose_value_is_unknown_gives_a_reason(temp_c, changes, words):
    assert words in found(ratio_one(temp_c), **changes).reason
    assert np.isnan(resistances_ohm(facts(**changes), ratio_one(temp_c), METHOD)).all()


def test_readings_in_ohms_need_no_resistor():
    result = found(rows([1.0], resistance_ohm=25.5), resistor_certificates=())
    assert (result.steps[0].resistance_ohm, result.resistor_ohm) == (25.5, None)


@pytest.mark.parametrize(
    ("issued", "interval", "overdue"),
    [
        (certificate("2024-03-02"), None, False),
        (certificate("2024-02-28"), None, True),
        (certificate("2024-02-28"), 3, False),
        (certificate("2026-01-01", valid_until="2026-03-01"), 3, True),
        (certificate("2020-01-01", valid_until="2026-03-02"), None, False),
    ],
)
def test_an_overdue_certificate_warns(issued, interval, overdue):
    resistor = BARE.model_copy(update={"interval_years": interval})
    result = found(ratio_one(), resistor=resistor, resistor_certificates=(issued,))
    assert checks(result) == ({"resistor_overdue": "warn"} if overdue else {})


def test_a_temperature_that_cannot_be_corrected_for_warns():
    warned = {"resistor_temperature": "warn"}
    result = found(ratio_one(21), resistor=BARE)
    assert (checks(result), result.resistor_ohm) == (warned, RESISTOR_OHM)
    narrow = BARE.model_copy(update={"alpha_ppm_per_k": 3, "min_temp_c": 18, "max_temp_c": 22})
    assert checks(found(ratio_one(22.5), resistor=narrow)) == warned
    assert checks(found(ratio_one(32))) == warned
    assert checks(found(ratio_one(68))) == {"resistor_temperature": "fail"}  # in Fahrenheit


def test_a_clock_that_jumps_to_an_older_certificate_gives_no_value():
    readings = log()
    readings["time_us"][:400] -= 365 * 86_400_000_000
    run = facts(resistor_certificates=(certificate("2024-01-01", 24.999901), certificate()))
    assert "clock jumps" in find_plateaus(run, readings, METHOD).reason


@pytest.mark.parametrize("value", ["latest", "interpolated", "extrapolated"])
def test_the_certificates_in_force_give_the_same_result_as_all(value):
    random, chosen = np.random.default_rng(3), method(resistor={"value": value})
    first, last = dt.date(2026, 3, 2), dt.date(2026, 3, 4)
    readings = rows([1.0, 1.4, 2], [0, 1440, 2880], ratio=1.0, resistor_temp_c=20.2)
    for _ in range(60):
        days = np.sort(random.integers(-5, 8, random.integers(1, 7))).tolist()
        every = tuple(
            certificate(first + dt.timedelta(day), 25 + 1e-5 * random.random(), u_ohm=1e-6)
            for day in days
        )
        subset = certificates_in_force(every, first, last, chosen.resistor)
        assert found(readings, chosen, resistor_certificates=subset) == found(
            readings, chosen, resistor_certificates=every
        )
        assert sum(c.date > last for c in subset) <= (value == "interpolated")
