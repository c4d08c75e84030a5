"""What converting needs of a certificate, whoever issued it and however it came."""

import datetime as dt
from dataclasses import dataclass

from calrec.base.errors import CalrecError
from calrec.certificates.content import Content
from calrec.certificates.wording import basis
from calrec.compute.cmc import Floor
from calrec.metrology.scale import Scale

CURRENT_TOLERANCE = 0.02  # moves self-heating by 4 %


@dataclass(frozen=True)
class CoefficientSets:
    """A certificate's coefficients, with a set for each current.

    Attributes:
        scale: The set that the results are for, which is zero power wherever that was measured.
        working_scale: The set for the working current. It may be the same one.
        model, serial: Of the thermometer. Its id stands in for a serial that is not known.
        warnings: Whatever a user of these coefficients must be told.
    """

    number: str
    scale: Scale
    working_scale: Scale | None = None
    cmc: tuple[Floor, ...] = ()
    model: str | None = None
    serial: str | None = None
    warnings: tuple[str, ...] = ()

    def chosen(self, working_current: bool) -> Scale:
        if not working_current:
            return self.scale
        if self.working_scale is None:
            raise CalrecError(f"{self.number} has no coefficients for a working current.")
        return self.working_scale

    def at(self, current_ma: float, option: str) -> Scale:
        """The set for this current. `option` is how the user would ask for another."""
        scales = {each.current_ma: each for each in (self.working_scale, self.scale) if each}
        for stated_ma, scale in scales.items():
            if abs(current_ma - stated_ma) <= CURRENT_TOLERANCE * stated_ma:
                return scale
        raise CalrecError(
            f"{self.number} has coefficients for {' and '.join(map(basis, sorted(scales)))}, but "
            f"none for {basis(current_ma)}. At another current, self-heating is an error. To take "
            f"a set that it has, give {option}{max(scales):g}."
        )


def sets_of(content: Content) -> CoefficientSets:
    if (scale := content.result.scale) is None:
        raise CalrecError(f"{content.number} has no coefficients.")
    return CoefficientSets(
        number=content.number,
        scale=scale,
        working_scale=content.result.working_scale,
        cmc=content.figures.cmc if content.figures else (),
        model=content.thermometer.model,
        serial=content.thermometer.serial or content.thermometer.id,
    )


def expiry_warnings(number: str, due: dt.date | None) -> tuple[str, ...]:
    return (f"{number} expired on {due}.",) if due and due < dt.datetime.now(dt.UTC).date() else ()
