"""The nominal curve and tolerance classes of IEC 60751, as makers restate them."""

from dataclasses import dataclass

from calrec.metrology.cvd import IEC_60751, MAX_C, MIN_C, CallendarVanDusen


def nominal_curve(r0_ohm: float) -> CallendarVanDusen:
    """The standard's curve, from −200 to 850 °C, for a sensor that has `r0_ohm` at 0 °C.

    Its mean slope from 0 to 100 °C is the familiar α:

    >>> import numpy as np
    >>> round((nominal_curve(100).ratio(np.array([100.0])).item() - 1) / 100, 8)
    0.00385055
    """
    return CallendarVanDusen(r0_ohm=r0_ohm, coefficients=IEC_60751, min_c=MIN_C, max_c=MAX_C)


@dataclass(frozen=True)
class ToleranceClass:
    """A sensor may depart from the nominal curve by ±(k0 + k1 |t|).

    Attributes:
        k0: The tolerance at 0 °C, in kelvin.
        k1: Its growth, in kelvin per °C.
        range_c: Where the class applies, for a "wire" or a "film" element.

    >>> round(CLASSES["A"].tolerance_k(100), 3)
    0.35
    """

    k0: float
    k1: float
    range_c: dict[str, tuple[float, float]]

    def tolerance_k(self, t90_c: float) -> float:
        """The half-width of the tolerance in kelvin, at a temperature in °C."""
        return self.k0 + self.k1 * abs(t90_c)


CLASSES = {
    "AA": ToleranceClass(0.1, 0.0017, {"wire": (-50, 250), "film": (0, 150)}),
    "A": ToleranceClass(0.15, 0.002, {"wire": (-100, 450), "film": (-30, 300)}),
    "B": ToleranceClass(0.3, 0.005, {"wire": (-196, 600), "film": (-50, 500)}),
    "C": ToleranceClass(0.6, 0.01, {"wire": (-196, 600)}),
}
