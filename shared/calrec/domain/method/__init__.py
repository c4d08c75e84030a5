"""A method: every algorithm and parameter between readings and results."""

from pydantic import Field

from calrec.base.model import Frozen
from calrec.domain.method.calibration import DecisionRule, Fit, Limits, Uncertainty, Water
from calrec.domain.method.monitoring import Monitoring
from calrec.domain.method.run import Corrections, PlateauSearch, Readout, ResistorValue, SelfHeating


class Method(Frozen):
    """A parameter added later must default to the behaviour that came before it."""

    corrections: Corrections = Field(default_factory=Corrections)
    resistor: ResistorValue = Field(default_factory=ResistorValue)
    readout: Readout = Field(default_factory=Readout)
    plateau: PlateauSearch = Field(default_factory=PlateauSearch)
    zero_power: SelfHeating = Field(default_factory=SelfHeating)
    water: Water = Field(default_factory=Water)
    fit: Fit = Field(default_factory=Fit)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    limits: Limits = Field(default_factory=Limits)
    conformity: DecisionRule = Field(default_factory=DecisionRule)
    monitoring: Monitoring = Field(default_factory=Monitoring)
