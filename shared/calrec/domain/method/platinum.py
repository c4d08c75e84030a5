"""What platinum can be, for each kind of thermometer. Every figure is calrec's own default."""

from pydantic import Field

from calrec.base.model import Frozen
from calrec.domain.equipment import ThermometerKind


def _least(default: float) -> float:
    return Field(
        default=default,
        ge=-0.2,
        le=0,
        description="Least (W − Wr) / (Wr − 1), which impurity and strain make negative.",
    )


def _curvature(default: float) -> float:
    return Field(
        default=default,
        gt=0,
        le=1,
        description="Most that (W − Wr) / (Wr − 1) of a good thermometer changes for each unit of W.",
    )


def _heating(default: float) -> float:
    return Field(default=default, gt=0, le=1000, description="Most self-heating, in K/mW.")


# A class for each kind, so that setting one limit leaves that kind's other defaults in place.
class Sprt(Frozen):
    least_deviation: float = _least(-7e-4)  # The ITS-90's own criteria come to −5.8e-4.
    curvature: float = _curvature(5e-5)  # Ďuriš and Palenčár's thermometer has 2e-5.
    self_heating_k_per_mw: float = _heating(0.3)


class Secondary(Frozen):
    least_deviation: float = _least(-0.025)  # α = 0.00385 /K is −0.0195.
    curvature: float = _curvature(1.5e-4)  # Ainsworth's worst model has 8e-5, ± 4e-5.
    self_heating_k_per_mw: float = _heating(0.3)


class Industrial(Frozen):
    least_deviation: float = _least(-0.05)  # α = 0.00375 /K is −0.045.
    curvature: float = _curvature(1.5e-3)
    self_heating_k_per_mw: float = _heating(1.0)


class Platinum(Frozen):
    most_deviation: float = Field(
        default=1e-4,
        ge=0,
        le=0.2,
        description="Most (W − Wr) / (Wr − 1). The reference function is of very pure platinum.",
    )
    least_b: float = Field(
        default=-7.5e-7, ge=-1e-5, le=0, description="Least Callendar–Van Dusen B, in 1/K²."
    )
    most_b: float = Field(
        default=-4.5e-7, ge=-1e-5, le=1e-5, description="Most Callendar–Van Dusen B, in 1/K²."
    )
    least_self_heating_k_per_mw: float = Field(
        default=0.003, ge=0, le=1, description="Least self-heating in a fixed-point cell, in K/mW."
    )
    sprt: Sprt = Field(default_factory=Sprt)
    secondary: Secondary = Field(default_factory=Secondary)
    industrial: Industrial = Field(default_factory=Industrial)

    def of(self, kind: ThermometerKind) -> Sprt | Secondary | Industrial:
        kinds: dict[str, Sprt | Secondary | Industrial] = {
            "sprt": self.sprt,
            "secondary": self.secondary,
            "industrial": self.industrial,
        }
        return kinds[kind]
