"""A heat treatment of the thermometer within a calibration."""

import datetime as dt
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from calrec.base.model import Frozen, Time


class Anneal(Frozen):
    started_at: Time
    temperature_c: Annotated[float, Field(ge=50, le=1100)]
    duration_h: Annotated[float, Field(gt=0, le=1000)]

    @property
    def ended_at(self) -> dt.datetime:
        return self.started_at + dt.timedelta(hours=self.duration_h)

    def __str__(self) -> str:
        when = f"{self.started_at:%Y-%m-%d %H:%M} UTC"
        return f"{self.temperature_c:g} °C for {self.duration_h:g} h from {when}"


def anneals_before(time: dt.datetime, anneals: Sequence[Anneal]) -> int:
    """How many were over by then. Runs with the same count saw the thermometer in one state."""
    return sum(anneal.ended_at <= time for anneal in anneals)
