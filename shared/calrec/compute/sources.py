"""Drawing up a budget: every source's size in each counted run, and what the runs share."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from calrec.base.errors import CalrecError
from calrec.compute.budget import Budget, UncertaintySource
from calrec.compute.correlations import with_statements
from calrec.compute.points import Measured, head_mk_per_m
from calrec.compute.run_results import Term
from calrec.domain.equipment import Cell, Contribution, Correlation
from calrec.domain.method.calibration import Uncertainty
from calrec.metrology.covariance import effective_dof
from calrec.metrology.numerics import Floats


def draw_up(
    runs: Sequence[Measured], correlations: Sequence[Correlation], method: Uncertainty
) -> Budget:
    """The budget of the runs' resistances, as yet without sensitivities."""
    by_source: dict[str, list[list[Term]]] = defaultdict(lambda: [[] for _ in runs])
    missing: set[str] = set()
    unsized = []
    for index, run in enumerate(runs):
        terms, lacking = _terms(run)
        missing |= lacking
        if not terms:
            unsized.append(run.id)
        for term in terms:
            by_source[term.source][index].append(term)
    cells = [run.facts.cell for run in runs]
    sources, impossible = [], []
    for name, by_run in sorted(by_source.items()):
        statements = [correlation for correlation in correlations if correlation.source == name]
        source = _source(name, by_run, statements, cells)
        if source is None:
            impossible.append(name)
        else:
            sources.append(source)
    return Budget(
        runs=tuple(run.id for run in runs),
        sources=tuple(sources),
        missing=tuple(sorted(missing)),
        unsized_runs=tuple(unsized),
        impossible=tuple(impossible),
        covariances=method.covariances,
        coverage_probability=method.coverage_probability,
    )


def _terms(run: Measured) -> tuple[list[Term], set[str]]:
    """A run's terms and missing sources. The lab's line replaces an automatic one of its name."""
    automatic, missing = list(run.zero_power.terms), set(run.zero_power.missing)
    for source, u_mk, shared_by in _temperature_sources(run):
        if u_mk is None:
            missing.add(source)
        else:
            u_ohm = 1e-3 * u_mk * run.slope_ohm_per_k
            automatic.append(Term(source=source, u_ohm=u_ohm, shared_by=shared_by))
    lines = list(_lab_lines(run))
    named = {line.source for line in lines}
    return [term for term in automatic if term.source not in named] + lines, missing - named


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
        if item is None:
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


def _source(
    name: str,
    by_run: Sequence[Sequence[Term]],
    statements: Sequence[Correlation],
    cells: Sequence[Cell],
) -> UncertaintySource | None:
    """None if the lab's statements about it cannot be true."""
    # One column for each independent error: its size in every run that has it.
    errors: dict[object, Floats] = defaultdict(lambda: np.zeros(len(by_run)))
    for index, terms in enumerate(by_run):
        for number, term in enumerate(terms):
            errors[term.shared_by or (index, number)][index] += term.u_ohm
    loadings = np.array(list(errors.values())).T
    u_ohm = np.linalg.norm(loadings, axis=1)
    touched = np.flatnonzero(u_ohm).tolist()
    directions = loadings[touched] / u_ohm[touched, None]
    among: Floats | None = directions @ directions.T
    if statements:
        among = with_statements(directions @ directions.T, statements, [cells[i] for i in touched])
    if among is None:
        return None
    dof = tuple(_dof(terms) for terms in by_run)
    rectangular = all(
        len(terms) == 1 and terms[0].distribution == "rectangular" for terms in by_run if terms
    )
    return UncertaintySource(
        name=name,
        u_ohm=tuple(float(f"{u:.7g}") for u in u_ohm.tolist()),  # enough, and half the size
        correlation=_stored(among, touched, len(by_run)),
        distribution="rectangular" if rectangular else "normal",
        dof=dof if any(dof) else (),
    )


def _dof(terms: Sequence[Term]) -> float | None:
    parts = [(term.u_ohm**2, term.dof) for term in terms if term.dof]
    dof = effective_dof(math.fsum(term.u_ohm**2 for term in terms), parts) if parts else None
    return None if dof is None else float(f"{dof:.4g}")


def _stored(among: Floats, touched: list[int], count: int) -> float | tuple[tuple[float, ...], ...]:
    rows = among.round(12).tolist()
    values: set[float] = {r for index, row in enumerate(rows) for r in row[:index]}
    if len(values) <= 1:
        return values.pop() if values else 0.0
    matrix = np.zeros((count, count))
    matrix[np.ix_(touched, touched)] = rows
    return tuple(tuple(row[:index]) for index, row in enumerate(matrix.tolist()))
