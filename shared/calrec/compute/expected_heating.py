"""What a thermometer's water runs say that its self-heating should be in another run.

A step that was off the plateau changes the self-heating by as much as it does the zero-power value.
"""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from calrec.compute.points import Measured
from calrec.metrology.its90 import wr

COLDEST_C = -200.0  # Below it the power all but vanishes, and the self-heating does not.
TYPED_MK = 1e-4  # Less than this is the same number typed twice, not a measurement.


class Heating(NamedTuple):
    """In mK at 1 mA."""

    own_mk: float
    water_mk: float
    w: float

    def beyond_mk(self, factor: float) -> float:
        """How far it is outside the expected span, once that is widened by a factor each way.

        The power grows with W, and the thermal contact improves with temperature. So self-heating
        lies between that in water and W times that.
        """
        low, high = sorted((self.water_mk, self.water_mk * self.w))
        return max(low - abs(low) * (1 - 1 / factor) - self.own_mk, self.own_mk - high * factor, 0)


def heating_of(run: Measured, waters: Sequence[Measured]) -> Heating | None:
    """None unless it and another water run have measured it, both in cells."""

    def measured_mk(run: Measured) -> float | None:
        mk = run.self_heating_mk(1.0)
        return mk if mk and abs(mk) > TYPED_MK and run.at_cell_temperature else None

    others_mk = [mk for water in waters if water is not run and (mk := measured_mk(water))]
    if run.t90_c < COLDEST_C or not others_mk or (own_mk := measured_mk(run)) is None:
        return None
    return Heating(own_mk, statistics.median(others_mk), wr(run.t90_c))
