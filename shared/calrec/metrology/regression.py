"""Unweighted least-squares fits, for figures that are shown beside the results."""

from collections.abc import Sequence

import numpy as np

from calrec.metrology.numerics import Floats


def straight_line(x: Floats, y: Floats) -> tuple[float, float]:
    """The slope m and the intercept b of y = m x + b, in the units of x and y.

    Ainsworth's equation 1 is this line through the W of many thermometers at two points. By his
    equation 2, m + b = 1 when W − 1 at one point is proportional to W − 1 at the other:

    >>> w_zn = np.array([2.5680, 2.5685, 2.5689])
    >>> m, b = straight_line(w_zn, 1 + 0.569 * (w_zn - 1))
    >>> round(m, 6), round(m + b, 6)
    (0.569, 1.0)
    """
    m = float(np.cov(x, y)[0, 1] / x.var(ddof=1))
    return m, float(y.mean() - m * x.mean())


def parabola(x: Sequence[float], y: Sequence[float]) -> tuple[float, float, float]:
    """a, b and c of y = a x² + b x + c, in the units of x and y.

    Dinu and Neagu fit R in Ω against I in mA in this way, so that c is R at zero power:

    >>> table_1 = [25.49798, 25.498, 25.49804, 25.49812, 25.49829]
    >>> [round(each, 8) for each in parabola([0.5, 0.5**0.5, 1, 2**0.5, 2], table_1)]
    [8.928e-05, -1.721e-05, 25.49796695]
    """
    values = np.array(y)
    a, b, c = np.polyfit(x, values - values[0], 2).tolist()
    return a, b, c + float(values[0])
