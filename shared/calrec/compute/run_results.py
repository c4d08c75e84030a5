"""What the plateau and zero-power stages give. It is stored, and only gains `added` fields."""

from typing import Literal

from calrec.base.model import Frozen, Time


class Flag(Frozen):
    check: str
    status: Literal["pass", "warn", "fail"]
    message: str


class Step(Frozen):
    """A stretch of a run at one current, and its plateau or the reason it has none."""

    current_ma: float
    first: int  # reading indices, inclusive
    last: int
    plateau_first: int | None = None
    plateau_last: int | None = None
    spikes: tuple[int, ...] = ()
    used: int = 0
    time: Time | None = None  # mean time of the readings used
    resistance_ohm: float | None = None
    u_ohm: float | None = None  # of the mean, allowing for autocorrelation
    dof: float | None = None
    scatter_ohm: float | None = None
    drift_mk_per_h: float | None = None
    reason: str | None = None


class Plateaus(Frozen):
    readings: int
    readings_sha256: str  # of the run's readings in index order, however they were batched
    steps: tuple[Step, ...] = ()
    resistor_ohm: float | None = None  # mean value applied; None where readings were in ohms
    resistor_temp_c: float | None = None
    u_resistor_ppm: float | None = None  # of the certified value in force
    temperature_c: float | None = None  # stated, or from the reference thermometer
    sensitivity_ohm_per_k: float | None = None  # the approximate dR/dT behind figures in mK
    flags: tuple[Flag, ...] = ()
    reason: str | None = None  # why the run as a whole gives nothing


class Term(Frozen):
    """One source's share in the uncertainty of a run's resistance."""

    source: str
    u_ohm: float  # signed where the sign matters to correlations
    shared_by: str | None = None  # runs with the same source and key have the same error
    distribution: Literal["normal", "rectangular"] = "normal"
    dof: float | None = None
    note: str | None = None  # what a reader of the budget should know about this line


class ZeroPower(Frozen):
    """A run's resistance before cell corrections."""

    resistance_ohm: float | None = None  # at current_ma
    current_ma: float | None = None  # 0 once extrapolated, else the run's only current
    slope_ohm_per_ma2: float | None = None
    algorithm: str | None = None
    temperature_c: float | None = None
    terms: tuple[Term, ...] = ()  # from the readings, bridge and standard resistor
    missing: tuple[str, ...] = ()  # sources among those that nothing recorded gives a size to
    flags: tuple[Flag, ...] = ()  # includes the plateau stage's
    reason: str | None = None
