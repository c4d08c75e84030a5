"""Fewer points that draw the same picture."""

import numpy as np
from numpy.typing import NDArray

from calrec.metrology.numerics import Floats


def extremes(values: Floats, columns: int = 1000) -> NDArray[np.intp]:
    """Positions of the ends, and of the least and greatest in each column, so no spike is lost."""
    count = len(values)
    if count <= 2 * columns:
        return np.arange(count)
    size = -(-count // columns)
    table = np.pad(values, (0, -count % size), constant_values=np.nan).reshape(-1, size)
    missing, starts = np.isnan(table), np.arange(0, count, size)
    least = starts + np.where(missing, np.inf, table).argmin(axis=1)
    greatest = starts + np.where(missing, -np.inf, table).argmax(axis=1)
    return np.unique(np.concatenate(([0, count - 1], least, greatest)))
