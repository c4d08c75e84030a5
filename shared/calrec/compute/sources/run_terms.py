"""The sources of uncertainty that every method finds in a run."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from calrec.base.errors import CalrecError
from calrec.compute.points import Measured, head_mk_per_m, pressure_mk_per_kpa
from calrec.compute.run_results import Term
from calrec.domain.equipment import Contribution


@dataclass
class RunTerms:
    run: Measured
    terms: list[Term]
    missing: set[str]  # sources that nothing recorded gives a size to
    stated: set[str]  # sources that the lab has a line for, which replaces an automatic one
    sized: bool  # False if nothing says how well it was measured, whatever is added later

    @classmethod
    def of(cls, run: Measured) -> "RunTerms":
        lines = list(_lab_lines(run))
        entry = cls(run, [], set(), {line.source for line in lines}, sized=False)
        entry.terms += [term for term in run.zero_power.terms if term.source not in entry.stated]
        entry.missing |= set(run.zero_power.missing) - entry.stated
        for source, u_mk, shared_by in _temperature_sources(run):
            entry.add_mk(source, u_mk, shared_by)
        entry.terms += lines
        entry.sized = any(term.source not in ("resolution", "step_change") for term in entry.terms)
        return entry

    def copy(self) -> "RunTerms":
        return RunTerms(self.run, list(self.terms), set(self.missing), self.stated, self.sized)

    def add_mk(
        self,
        source: str,
        u_mk: float | None,
        shared_by: str | None = None,
        dof: float | None = None,
    ) -> None:
        """A size of None lists the source as missing."""
        if source in self.stated:
            return
        if u_mk is None:
            self.missing.add(source)
        else:
            u_ohm = 1e-3 * u_mk * self.run.slope_ohm_per_k
            self.terms.append(Term(source=source, u_ohm=u_ohm, shared_by=shared_by, dof=dof))

    @property
    def u_mk(self) -> float:
        return 1e3 * math.hypot(*[term.u_ohm for term in self.terms]) / self.run.slope_ohm_per_k

    @property
    def u_own_mk(self) -> float:
        """From the errors that it shares with no other run."""
        u_ohm = math.hypot(*[term.u_ohm for term in self.terms if term.shared_by is None])
        return 1e3 * u_ohm / self.run.slope_ohm_per_k


def _temperature_sources(run: Measured) -> Iterator[tuple[str, float | None, str | None]]:
    """What the run's temperature rests on: each source, its size in mK, and what shares it."""
    cell, certificate, reference = run.facts.cell, run.facts.cell_certificate, run.facts.reference
    if run.at_cell_temperature:
        yield "cell_certificate", certificate.u_mk if certificate else None, cell.id
        per_m = head_mk_per_m(cell)
        if per_m is not None and cell.u_depth_m is not None:
            yield "hydrostatic_head", per_m * cell.u_depth_m, cell.id
        elif cell.immersion_depth_m:
            yield "hydrostatic_head", None, cell.id
        if run.pressure_correction_mk is not None:
            u_kpa, per_kpa = run.facts.pressure.u_kpa, pressure_mk_per_kpa(cell) or 0.0
            yield "gas_pressure", None if u_kpa is None else abs(per_kpa) * u_kpa, None
    elif reference is None:
        yield "reference_thermometer", None, None
    else:
        try:
            u_mk = reference.scale.u_mk(run.t90_c, extrapolate=True)
        except CalrecError:
            u_mk = None
        yield "reference_thermometer", u_mk, f"{reference.thermometer.id} {reference.certificate}"


def _lab_lines(run: Measured) -> Iterator[Term]:
    facts = run.facts
    here = (None, run.point, facts.cell.point, facts.cell.id)
    for item in (facts.thermometer, facts.bridge, facts.resistor, facts.bench, facts.cell):
        if item is None or not item.uncertainty:
            continue
        # Two lines of one name on one item are two errors. General lines are numbered first, so
        # that each has the same number in every run.
        seen: Counter[str] = Counter()
        for line in sorted(item.uncertainty, key=lambda line: line.point is not None):
            if line.point in here:
                seen[line.source] += 1
                key = f"{type(item).__name__} {item.id} {seen[line.source]}"
                yield Term(
                    source=line.source,
                    u_ohm=_size_ohm(line, run),
                    shared_by=key if line.shared else None,
                    distribution=line.distribution,
                    dof=line.dof,
                )


def _size_ohm(line: Contribution, run: Measured) -> float:
    if line.u_mk is not None:
        return 1e-3 * line.u_mk * run.slope_ohm_per_k
    if line.u_ppm is not None:
        return 1e-6 * line.u_ppm * run.resistance_ohm
    return line.u_ohm or 0.0
