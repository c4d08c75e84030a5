"""Calibrations made from resistances that a paper prints or that a known thermometer gives."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from calrec.compute.calibration import calibrate
from calrec.compute.calibration_result import Calibration, CalibrationFlag
from calrec.compute.facts import CalibrationFacts, RunFacts
from calrec.compute.run_results import Term, ZeroPower
from calrec.domain.anneal import Anneal
from calrec.domain.equipment import (
    BenchWiring,
    Bridge,
    Cell,
    CellCertificate,
    Contribution,
    Correlation,
    Thermometer,
)
from calrec.domain.method import Method
from calrec.metrology.its90 import FIXED_POINTS, wr

START = dt.datetime(2026, 4, 1, tzinfo=dt.UTC)
RTPW_OHM = 25.5


@dataclass
class Job:
    """One thermometer's runs, an hour apart and named R1, R2 and so on."""

    subranges: tuple[int, ...] = ()
    kind: Any = "sprt"
    equation: Any = "its90"
    correlations: tuple[Correlation, ...] = ()
    bridge_lines: tuple[Contribution, ...] = ()
    anneals: tuple[Anneal, ...] = ()
    runs: list[RunFacts] = field(default_factory=list)
    zero_powers: dict[str, ZeroPower] = field(default_factory=dict)

    @property
    def thermometer(self) -> Thermometer:
        return Thermometer(id="T", kind=self.kind, nominal_ohm=RTPW_OHM)

    def add(
        self,
        where: str | Cell,
        ohm: float | None,
        *,
        u_ohm: float | None = None,
        facts: dict[str, Any] | None = None,
        **zero_power: Any,
    ) -> "Job":
        name = f"R{len(self.runs) + 1}"
        defaults: dict[str, Any] = {
            "id": name,
            "started_at": START + dt.timedelta(hours=len(self.runs)),
            "thermometer": self.thermometer,
            "cell": cell(where) if isinstance(where, str) else where,
            "bench": BenchWiring(id="B", bridge="BR"),
            "bridge": Bridge(id="BR", uncertainty=self.bridge_lines),
            "resistor": None,
        }
        self.runs.append(RunFacts(**defaults | (facts or {})))
        if u_ohm is not None:
            zero_power["terms"] = (Term(source="repeatability", u_ohm=u_ohm),)
        self.zero_powers[name] = ZeroPower(
            **{"resistance_ohm": ohm, "current_ma": 0.0} | zero_power
        )
        return self

    def measure(self, *points: str, **options: Any) -> "Job":
        """A good SPRT at each point, each followed by water."""
        for point in points:
            self.add(point, good_ohm(FIXED_POINTS[point].t90_c), **options)
            self.add("H2O", RTPW_OHM, **options)
        return self

    def anneal(self) -> "Job":
        """Between the last run and the next."""
        start = START + dt.timedelta(hours=len(self.runs) - 0.75)
        self.anneals += (Anneal(started_at=start, temperature_c=450, duration_h=0.5),)
        return self

    def facts(self) -> CalibrationFacts:
        return CalibrationFacts(
            id="CAL",
            thermometer=self.thermometer,
            runs=tuple(self.runs),
            subranges=self.subranges,
            equation=self.equation,
            correlations=self.correlations,
            anneals=self.anneals,
        )

    def calibrate(self, **method: Any) -> Calibration:
        return calibrate(self.facts(), self.zero_powers, Method.model_validate(method))


def cell(point: str, **fields: Any) -> Cell:
    return Cell(**{"id": f"{point}-1", "point": point, "immersion_depth_m": 0} | fields)


def certified(offset_mk: float = 0.0, **fields: Any) -> dict[str, Any]:
    usual = {"number": "C1", "issued_by": "NMI", "date": dt.date(2025, 1, 1)}
    return {"cell_certificate": CellCertificate(offset_mk=offset_mk, **usual | fields)}


def good_ohm(t90_c: float, a: float = -1.5e-4) -> float:
    """A thermometer with W − Wr = a (W − 1), which every sub-range describes exactly."""
    return RTPW_OHM * (1 + (wr(t90_c) - 1) / (1 - a))


def flags(calibration: Calibration, check: str) -> list[CalibrationFlag]:
    return [flag for flag in calibration.flags if flag.check == check]


def statuses(calibration: Calibration, check: str) -> set[str]:
    return {flag.status for flag in flags(calibration, check)}


def w_of(calibration: Calibration) -> dict[str, float | None]:
    return {point.point: point.w for point in calibration.points}


def from_w(w: dict[str, float], subranges: Sequence[int] = (), kind: str = "sprt") -> Job:
    job = Job(tuple(subranges), kind)
    for point, ratio in w.items():
        job.add(point, ratio * RTPW_OHM).add("H2O", RTPW_OHM)
    return job


# Ďuriš and Palenčár, Table 1: each point, and the water run after it.
DURIS_OHM = {
    "Sn": (46.9397533, 24.8002001),
    "Zn": (63.7056752, 24.8001927),
    "Al": (83.7191875, 24.8001872),
}
# Their Table 2 in µΩ at H2O, Sn, Zn and Al, and Table 3 as what the error belongs to.
DURIS_BUDGET = {
    "impurities": ("cell", (0, 19.34, 31.2, 39.74)),
    "hydrostatic_head": ("cell", (0.4, 1.66, 1.91, 1.03)),
    "self_heating": ("bridge", (2.0, 1.84, 1.73, 1.59)),
    "immersion": ("cell", (2.0, 4.6, 4.33, 7.95)),
    "gas_pressure": ("cell", (0, 3.13, 3.81, 5.64)),
    "plateau": ("cell", (0, 7.37, 6.93, 7.95)),
    "isotopes": ("cell", (4.9, 0, 0, 0)),
    "residual_gas": ("cell", (0.0015, 0, 0, 0)),
    "resistor_temperature": ("bridge", (0.2, 0.21, 0.27, 0.36)),
    "bridge_linearity": ("bridge", (2.0, 10.1, 9.53, 10.3)),
    "resistor_certificate": ("bridge", (9.89, 23.9, 32.1, 39.7)),
    "repeatability": ("run", (1.98, 18.42, 17.34, 23.85)),
}


def duris() -> Job:
    def lines(point: str, *owners: str) -> tuple[Contribution, ...]:
        column = ("H2O", "Sn", "Zn", "Al").index(point)
        return tuple(
            Contribution(source=name, u_ohm=1e-6 * u[column], point=point, shared=owner != "run")
            for name, (owner, u) in DURIS_BUDGET.items()
            if owner in owners
        )

    job = Job(
        subranges=(7,),
        bridge_lines=tuple(line for p in ("H2O", *DURIS_OHM) for line in lines(p, "bridge")),
        correlations=(
            Correlation(source="immersion", r=1),
            Correlation(source="immersion", r=-1, between=("H2O", "*")),
        ),
    )
    for point, (ohm, water_ohm) in DURIS_OHM.items():
        job.add(cell(point, uncertainty=lines(point, "cell", "run")), ohm)
        job.add(cell("H2O", uncertainty=lines("H2O", "cell", "run")), water_ohm)
    return job
