"""Parameters for judging a run by its thermometer's history. These warn and never block."""

from pydantic import Field

from calrec.base.model import Frozen


class Monitoring(Frozen):
    self_heating_percent: float = Field(
        default=25.0,
        gt=0,
        le=1000,
        description="Self-heating this far from the median of the thermometer's earlier runs at "
        "the same point is unusual. Our default.",
    )
    self_heating_floor_mk: float = Field(
        default=0.2,
        ge=0,
        le=1000,
        description="A smaller difference in self-heating at 1 mA is never unusual. Our default.",
    )
    chart_min_runs: int = Field(
        default=5,
        ge=3,
        le=100,
        description="The number of runs that a control chart needs before it has limits.",
    )
    chart_max_runs: int = Field(
        default=20,
        ge=3,
        le=10_000,
        description="The number of runs after which a chart's limits stay fixed.",
    )
    chart_probability: float = Field(
        default=0.9973,
        ge=0.9,
        le=0.99999,
        description="The probability that a good run falls within the limits.",
    )
    chart_floor_mk: float = Field(
        default=0.05, gt=0, le=1000, description="The limits' least half-width. Our default."
    )
    chart_run_length: int = Field(
        default=9,
        ge=5,
        le=100,
        description="This many runs in a row on one side of the mean are out of control.",
    )
