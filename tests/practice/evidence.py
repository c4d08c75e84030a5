"""Whether a record shows that a point is off, by what is known of platinum alone."""

from calrec.metrology.its90 import dwr_dt, wr
from practice.scenario import Scenario, Visit
from practice.thermometers import Its90Curve

# A difference shows once it is this many times what chance gives.
CLEAR = 5.0

# (W − Wr) / (W − 1) is nearly the same at every point of one thermometer. Among good SPRTs it
# changes by up to 5e-5 for each unit of W (Ainsworth's Table 3, Ďuriš), and by up to 9e-5 between
# mercury and gallium (Gwilliam, Isotech). The limits here leave those room. Secondary
# thermometers scatter three times as much.
_PER_UNIT_W, _NEAR_OR_BELOW_WATER = 1e-4, 1.5e-4
# The ratio itself: nothing is much purer than the reference function's platinum, an SPRT is
# nearly as pure, and a secondary thermometer may be as impure as an industrial one.
_PUREST, _LEAST_PURE = 3e-4, {"sprt": -1e-3, "secondary": -0.03}


def shows_in_w(scenario: Scenario, visit: Visit) -> bool:
    """A point off by less than good thermometers scatter about linear prediction leaves no
    evidence. Nor does one with no other point to compare, unless no platinum has its W."""
    probe = scenario.probe
    assert isinstance(probe.curve, Its90Curve)

    def as_ratio(at: Visit, mk: float) -> float:
        return 1e-3 * mk * dwr_dt(at.t90_c) / (wr(at.t90_c) - 1)

    def by_chance(at: Visit) -> float:
        return CLEAR * abs(as_ratio(at, scenario.cells[at.place].u_mk))

    change, chance = as_ratio(visit, visit.offset_mk), by_chance(visit)
    if not _LEAST_PURE[probe.kind] - chance < probe.curve.a + change < _PUREST + chance:
        return True
    for other in scenario.points:
        if other.place != visit.place:
            scatter = _PER_UNIT_W * abs(wr(other.t90_c) - wr(visit.t90_c))
            scatter += _NEAR_OR_BELOW_WATER if min(other.t90_c, visit.t90_c) < 40 else 0
            scatter *= 1 if probe.kind == "sprt" else 3
            if abs(change) > scatter + chance + by_chance(other):
                return True
    return False


def freeze_to_freeze_mk(scenario: Scenario, place: str) -> float:
    """How far two sound runs in one cell differ, as a standard deviation."""
    one_mk = scenario.cells[place].u_realisation_mk, scenario.readout.noise_mk / 2
    return (2 * sum(mk**2 for mk in one_mk)) ** 0.5
