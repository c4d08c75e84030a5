"""The difference between two measurements of one point, as a temperature.

There is no numpy here, so that `calrec history` starts quickly.
"""


def point_shift_mk(change: float, slope_per_k: float, t90_change_k: float = 0.0) -> float:
    """The part of a change that the two temperatures do not explain: ΔR / (dR/dT) − ΔT, in mK.

    Args:
        change: The second value minus the first: of R in Ω, or of W.
        slope_per_k: dR/dT in Ω/K, or dW/dT in 1/K, at the point.
        t90_change_k: The second measurement's temperature minus the first's, in K.

    Gwilliam and Keene take 1 ppm of a 25 Ω thermometer, which changes by 0.1 Ω/K, as 0.25 mK:

    >>> round(point_shift_mk(25e-6, 0.1), 6)
    0.25
    """
    return 1e3 * (change / slope_per_k - t90_change_k)
