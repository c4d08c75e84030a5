"""A method: every algorithm and parameter between readings and results."""

from pydantic import Field

from calrec.base.model import Frozen
from calrec.domain.method.calibration import DecisionRule, Fit, Limits, Uncertainty, Water
from calrec.domain.method.checks import Checks
from calrec.domain.method.issuing import Issuing
from calrec.domain.method.later import Later
from calrec.domain.method.monitoring import Monitoring
from calrec.domain.method.platinum import Platinum
from calrec.domain.method.run import Corrections, PlateauSearch, Readout, ResistorValue, SelfHeating


class Method(Frozen):
    """Its defaults are the first release's behaviour, and never change.

    That is what a stored method means by a parameter that it lacks. What a lab should use today
    is `recommended.upgraded(Method())`.
    """

    corrections: Corrections = Field(default_factory=Corrections)
    resistor: ResistorValue = Field(default_factory=ResistorValue)
    readout: Readout = Field(default_factory=Readout)
    plateau: PlateauSearch = Field(default_factory=PlateauSearch)
    zero_power: SelfHeating = Field(default_factory=SelfHeating)
    water: Water = Field(default_factory=Water)
    fit: Fit = Field(default_factory=Fit)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    limits: Limits = Field(default_factory=Limits)
    platinum: Later[Platinum] = Field(default_factory=Platinum)
    checks: Later[Checks] = Field(default_factory=Checks)
    conformity: DecisionRule = Field(default_factory=DecisionRule)
    issuing: Later[Issuing] = Field(default_factory=Issuing)
    monitoring: Monitoring = Field(default_factory=Monitoring)
