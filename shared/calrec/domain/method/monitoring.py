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
        description="Smaller differences at 1 mA never are. Our default.",
    )
    chart_min_runs: int = Field(
        default=5, ge=3, le=100, description="Runs before a control chart has limits."
    )
    chart_max_runs: int = Field(
        default=20, ge=3, le=10_000, description="Runs after which its limits stay fixed."
    )
    chart_probability: float = Field(
        default=0.9973, ge=0.9, le=0.99999, description="Of a good run falling within the limits."
    )
    chart_floor_mk: float = Field(
        default=0.05, gt=0, le=1000, description="The limits' least half-width. Our default."
    )
    chart_run_length: int = Field(
        default=9, ge=5, le=100, description="So many in a row on one side are out of control."
    )
