"""The least-squares line through a resistor's certificates, with its uncertainty at any date."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from calrec.lab.lab import Row


def drift_line(resistor: Row, days: Sequence[dt.date]) -> list[Row]:
    """As for the rate, u is from the certificates or from their scatter, whichever is more."""
    certificates = resistor["certificates"]
    x = np.array([dt.date.fromisoformat(each["date"]).toordinal() for each in certificates], float)
    ohm = np.array([each["value_ohm"] for each in certificates])

    def weights(day: float) -> np.ndarray:
        return np.asarray(1 / len(x) + (day - x.mean()) * (x - x.mean()) / (len(x) * x.var()))

    sizes = []
    if all(each["u_ohm"] is not None for each in certificates):
        sizes.append(np.array([each["u_ohm"] for each in certificates]))
    if len(x) > 2:
        residuals = ohm - [weights(day) @ ohm for day in x]
        sizes.append(np.full(len(x), np.sqrt(residuals @ residuals / (len(x) - 2))))
    return [
        {
            "date": day.isoformat(),
            "value_ohm": float(each @ ohm),
            "u_ohm": max((float(np.linalg.norm(each * u)) for u in sizes), default=None),
        }
        for day in days
        for each in [weights(day.toordinal())]
    ]
