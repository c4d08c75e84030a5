"""The gas pressure in an open cell. A bench checks it too, so there is no pydantic here."""

from dataclasses import dataclass

from calrec.base.errors import CalrecError

# Wide enough for any altitude. A value in Pa, hPa, bar, psi or Torr falls outside.
LEAST_KPA, MOST_KPA, MOST_U_KPA = 50, 150, 10


@dataclass(frozen=True)
class Pressure:
    """Absolute, with its standard uncertainty. None is not stated."""

    kpa: float | None = None
    u_kpa: float | None = None

    def __post_init__(self) -> None:
        if self.kpa is not None and not LEAST_KPA <= self.kpa <= MOST_KPA:
            raise CalrecError(
                f"An open cell is not at {self.kpa:g} kPa. Give its absolute pressure in kPa, "
                f"from {LEAST_KPA} to {MOST_KPA}: 1013.25 hPa is 101.325 kPa."
            )
        if self.u_kpa is not None and not 0 <= self.u_kpa <= MOST_U_KPA:
            raise CalrecError(
                f"Give the pressure's standard uncertainty in kPa, from 0 to {MOST_U_KPA}, "
                f"not {self.u_kpa:g}."
            )
        if self.kpa is None and self.u_kpa is not None:
            raise CalrecError("A pressure's uncertainty needs the pressure itself.")
