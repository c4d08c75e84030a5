"""What the calibration stage gives. This is stored, so it only gains fields, with `added`."""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import AliasChoices, Field, SerializerFunctionWrapHandler, model_serializer

from calrec.base.model import Frozen, added
from calrec.compute.budget import Budget
from calrec.compute.run_results import Flag
from calrec.domain.anneal import Anneal
from calrec.metrology.scale import Scale

Role = Literal[
    "counted",
    "as received",
    "stability",
    "superseded",
    "before anneal",
    "open",
    "no value",
    "voided",
]

OhmsFrom = Literal["resistor", "readout", "both"]


class CalibrationFlag(Flag):
    """Stored without the fields that do not apply, and with from_point under the key "from"."""

    point: str | None = None
    runs: tuple[str, ...] | None = None
    subrange: int | None = None
    value: float | None = None
    limit: float | None = None  # the one that was passed, or else the nearest
    from_point: str | None = Field(
        default=None, validation_alias=AliasChoices("from", "from_point")
    )
    to: str | None = None
    residual_mk: float | None = None

    @model_serializer(mode="wrap")
    def _stored(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {
            "from" if key == "from_point" else key: value
            for key, value in serialize(self).items()
            if value is not None
        }


class RunResult(Frozen):
    """A run's part in the calibration. A correction is what was added to its resistance."""

    run: str
    cell: str
    point: str
    role: Role  # water runs "as received" and for "stability" enter only the stability check
    reason: str | None = None  # why it has no value or was voided
    t90_c: float | None = None
    resistance_ohm: float | None = None  # at t90_c and current_ma
    current_ma: float | None = None
    head_correction_mk: float | None = None
    offset_correction_mk: float | None = None
    reduction_mk: float | None = None  # from a measured temperature to the water point
    self_heating_mk: float | None = None  # the rise at the working current
    resistor_correction_mk: float | None = added(None)  # to a certificate dated after the run
    alternative: int | None = added(None)  # which of its levels the other points showed to be right
    ohms_from: OhmsFrom | None = added(None)  # the standard that its readings rest on
    pressure_kpa: float | None = added(None)  # as stated for an open cell
    pressure_correction_mk: float | None = added(None)  # to 101.325 kPa


class AnnealResult(Anneal):
    runs_before: int  # with a value, since the anneal before it
    shift_mk: float | None  # of Rtpw, where water runs stand on both sides of it


class Visit(Frozen):
    """One of several runs at a point."""

    run: str
    water_run: str | None = None
    t90_c: float
    resistance_ohm: float
    w: float | None = None
    deviation_mk: float  # from the mean of all


class PointResult(Frozen):
    """Uncertainties are standard, and None where the budget does not give them."""

    point: str
    run: str
    water_run: str | None = None
    earlier_water_run: str | None = None  # where W divides by the mean of two
    t90_c: float
    resistance_ohm: float
    slope_ohm_per_k: float
    w: float | None = None
    u_ohm: float | None = None
    u_w: float | None = None
    u_mk: float | None = None  # of W; of the resistance for water and where there is no W
    k: float | None = None  # for u_mk
    dof: float | None = None  # of u_mk; None is infinite
    self_heating_mk: float | None = None  # the rise at the working current
    residual_mk: float | None = None  # the scale's temperature minus t90_c
    visits: tuple[Visit, ...] = added(())  # where it is the mean of several; `run` is the last
    hysteresis_mk: float | None = added(None)  # their spread, where other temperatures lay between


Verdict = Literal["conforms", "does not conform", "undecided"]


class ConformityPoint(Frozen):
    point: str
    t90_c: float
    deviation_k: float  # the nominal curve's temperature for the resistance, minus t90_c
    tolerance_k: float
    expanded_u_k: float | None
    verdict: Verdict


class Conformity(Frozen):
    """With an IEC 60751 class, at the measured points within that class's range."""

    tolerance_class: str
    element: str
    rule: str
    rule_text: str
    points: tuple[ConformityPoint, ...]
    verdict: Verdict


class Calibration(Frozen):
    rtpw_ohm: float | None = None
    u_rtpw_ohm: float | None = None
    rtpw_start_ohm: float | None = None
    rtpw_end_ohm: float | None = None
    current_ma: float = 0.0  # that the values are for
    water: PointResult | None = None  # Rtpw as a row of the results, named after its last run
    points: tuple[PointResult, ...] = ()  # coldest first; water only for Callendar–Van Dusen
    scale: Scale | None = None
    working_scale: Scale | None = None
    runs: tuple[RunResult, ...] = ()
    flags: tuple[CalibrationFlag, ...] = ()
    gaps: tuple[str, ...] = ()  # any of these blocks a certificate
    conformity: Conformity | None = None
    anneals: tuple[AnnealResult, ...] = added(())  # all other fields are for after the last
    budget: Budget = Field(default_factory=Budget)

    def with_flags(self, flags: Iterable[CalibrationFlag]) -> "Calibration":
        more = tuple(flags)
        return self.model_copy(update={"flags": self.flags + more}) if more else self

    @property
    def coefficients(self) -> dict[str, float]:
        return self.scale.coefficients if self.scale else {}
