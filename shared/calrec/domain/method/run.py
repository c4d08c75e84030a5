"""The parameters that take one run from its readings to its zero-power resistance.

Every limit here is calrec's own default, not a published requirement.
"""

from typing import Literal

from pydantic import Field

from calrec.base.model import Frozen
from calrec.domain.method.later import Later


class Corrections(Frozen):
    hydrostatic_head: bool = Field(
        default=True, description="Correct for the sensor's depth below the surface of the cell."
    )
    cell_offset: bool = Field(
        default=True, description="Correct for the cell's certified offset from ITS-90."
    )
    resistor_temperature: bool = Field(
        default=True, description="Correct the standard resistor for its temperature."
    )
    resistor_loading: bool = Field(
        default=True,
        description="Correct the standard resistor for its power, where it has a coefficient.",
    )


class ResistorValue(Frozen):
    value: Literal["latest", "interpolated", "extrapolated"] = Field(
        default="latest",
        description="The standard resistor's value: its latest certificate on or before the "
        "reading; interpolated towards the next one, once there is one; or carried forward from "
        "the latest at the least-squares drift of the certificates up to then.",
    )
    new_certificate: Later[Literal["from_its_date", "whole_calibration"]] = Field(
        default="from_its_date",
        description="A certificate dated within a calibration applies from its date, so that its "
        "step enters W; or it applies to all of that calibration's ratios.",
    )
    curve: Literal["measured", "registered"] = Field(
        default="measured",
        description="Its temperature curve: fitted to its latest measured sweep where it has one, "
        "or always the registered alpha and beta.",
    )
    factor_before_1990: float = Field(
        default=0.99999839,
        ge=0.9999,
        le=1.0001,
        description="Converts a certificate dated before 1990 to the 1990 ohm, unless it is "
        "marked converted_1990. The default is the United Kingdom's.",
    )
    interval_years: float = Field(
        default=2.0,
        gt=0,
        le=100,
        description="Years until a certificate is overdue, where neither it nor the resistor says.",
    )


class Readout(Frozen):
    noise: Literal["measured", "model", "larger"] = Field(
        default="measured",
        description="A step's repeatability: from its readings, from the bridge's noise_ppm "
        "(Walker and Willgress, equation 1), or the larger. Either stands in for the other.",
    )
    noise_warn_factor: float = Field(
        default=2.0, ge=1, le=1000, description="Scatter this many times the model's warns."
    )
    linearity: Literal["measured", "registered"] = Field(
        default="measured",
        description="A bridge's linearity: from its latest calibrator test before the run where "
        "it has one, or always the registered linearity_ppm.",
    )
    traceability: Later[bool] = Field(
        default=False,
        description="A readout that gives ohms and has no certificate is a gap in the trace, and "
        "certificates name it in place of a resistor that no reading used.",
    )


def _drift(default: float) -> float:
    return Field(default=default, gt=0, le=1e6, description="Largest drift of a plateau, in mK/h.")


def _scatter(default: float) -> float:
    return Field(
        default=default,
        gt=0,
        le=1e4,
        description="Largest standard deviation of a plateau's readings, in mK.",
    )


def _u(default: float) -> float:
    return Field(
        default=default,
        gt=0,
        le=1e4,
        description="Largest standard uncertainty of a plateau's mean, in mK.",
    )


# A class for each kind, so that setting one limit leaves that kind's other defaults in place.
class SprtLimits(Frozen):
    drift_mk_per_h: float = _drift(1.0)
    scatter_mk: float = _scatter(1.5)
    u_mk: float = _u(0.25)


class SecondaryLimits(Frozen):
    drift_mk_per_h: float = _drift(5.0)
    scatter_mk: float = _scatter(5.0)
    u_mk: float = _u(1.5)


class IndustrialLimits(Frozen):
    drift_mk_per_h: float = _drift(20.0)
    scatter_mk: float = _scatter(20.0)
    u_mk: float = _u(5.0)


class PlateauSearch(Frozen):
    algorithm: Literal["quietest_window", "levels"] = Field(
        default="quietest_window",
        description="How a step's plateau is found. quietest_window: the stretch with the least "
        "scatter per reading, less a margin at each end that was cut. levels: the same within "
        "each steady level, of which one is taken only on evidence; it also leaves out stale "
        "readings, and allows for resolution, drift and 1/f noise.",
    )
    near_levels_factor: Later[float] = Field(
        default=4.0,
        ge=0,
        le=100,
        description="For the levels algorithm: levels that are nearer "
        "to each other than this many times the limit u_mk "
        "count as one, and their distance enters the uncertainty.",
    )
    quietest_mk: Later[float] = Field(
        default=0.003,
        ge=0,
        le=10,
        description="For levels: no readout is quieter, so equal values of a finer resolution "
        "than this are stale.",
    )
    sprt: SprtLimits = Field(default_factory=SprtLimits, description="Limits for SPRTs.")
    secondary: SecondaryLimits = Field(
        default_factory=SecondaryLimits, description="Limits for secondary PRTs."
    )
    industrial: IndustrialLimits = Field(
        default_factory=IndustrialLimits, description="Limits for industrial PRTs."
    )
    bath_factor: float = Field(
        default=5.0, ge=1, le=1000, description="How many times looser the limits are in a bath."
    )
    comparison_span_k: float = Field(
        default=0.2,
        gt=0,
        le=5,
        description="Widest span of temperature over the plateaus of one comparison, in K.",
    )
    min_readings: int = Field(
        default=10, ge=8, le=1_000_000, description="Fewest readings in a plateau."
    )
    min_fraction: float = Field(
        default=0.2, ge=0.05, le=0.9, description="Smallest share of its step that a plateau holds."
    )
    margin: float = Field(
        default=0.5,
        ge=0,
        le=5,
        description="After a transient has sunk into the noise, leave out this much more, as a "
        "multiple of its length.",
    )
    spike_sigma: float = Field(
        default=6.0,
        ge=3,
        le=1000,
        description="A reading this many standard deviations from its neighbours is a spike.",
    )
    max_spike_fraction: float = Field(
        default=0.1, ge=0, le=0.25, description="Largest share of a plateau that may be spikes."
    )
    current_jitter_percent: float = Field(
        default=2.0,
        ge=0,
        le=10,
        description="Currents within this percentage of each other are the same current.",
    )

    @property
    def current_jitter(self) -> float:
        """As a share of the current."""
        return self.current_jitter_percent / 100


class SelfHeating(Frozen):
    algorithm: Literal["auto", "sequence", "least_squares", "pairs", "quadratic"] = Field(
        default="auto",
        description="How resistance is extrapolated to zero power. sequence: a line in I² with "
        "linear drift, which needs a current repeated around another. least_squares: a weighted "
        "line in I². pairs: the mean over every two currents. quadratic: a parabola in I. "
        "auto: sequence where the run allows it, else least_squares.",
    )
    max_k_per_mw: float = Field(
        default=1.0,
        gt=0,
        le=1000,
        description="Self-heating above this, in K/mW, fails: the steps cannot have been at one "
        "temperature.",
    )
