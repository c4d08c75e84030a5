"""The conditions of a calibration, as the lab states them. Nothing is computed from them."""

from collections.abc import Callable
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from calrec.base.model import Frozen


class Span(Frozen):
    """One value, or the lowest and the highest. It is typed as 22 or as 21..23."""

    min: float
    max: float

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, value: object) -> object:
        if isinstance(value, dict):
            return value
        typed = str(value).replace("−", "-")
        try:
            ends = [float(end) for end in typed.split("..", 1)]
        except ValueError:
            ends = []
        if not ends or "..." in typed:  # 0...5 could end at 5 or at 0.5
            raise ValueError(
                "must be a number such as 22.5 or a range such as 21..23, with no unit"
            )
        return {"min": ends[0], "max": ends[-1]}

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError("must have its lower end first")
        return self

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys(f"{end:z.10g}" for end in (self.min, self.max)))


def _within(least: float, most: float, unit: str) -> Callable[[Span], Span]:
    def check(span: Span) -> Span:
        if span.min < least or span.max > most:
            raise ValueError(f"must lie between {least:g} and {most:g} {unit}")
        return span

    return check


AmbientCelsius = Annotated[Span, AfterValidator(_within(-60, 70, "°C"))]
HumidityPercent = Annotated[Span, AfterValidator(_within(0, 100, "%"))]
CurrentMilliamperes = Annotated[Span, AfterValidator(_within(0.001, 100, "mA"))]
DepthMetres = Annotated[Span, AfterValidator(_within(0.001, 2, "m"))]
