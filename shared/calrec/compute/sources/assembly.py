"""From every source's size in each counted run, and what the runs share, to a budget."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from calrec.compute.budget import Budget, UncertaintySource
from calrec.compute.correlations import with_statements
from calrec.compute.run_results import Term
from calrec.compute.sources.run_terms import RunTerms
from calrec.domain.equipment import Cell, Correlation
from calrec.domain.method.calibration import Uncertainty
from calrec.metrology.covariance import effective_dof
from calrec.metrology.numerics import Floats


def draw_up(
    entries: Sequence[RunTerms], correlations: Sequence[Correlation], method: Uncertainty
) -> Budget:
    """The budget of the runs' resistances, as yet without sensitivities."""
    runs = [entry.run for entry in entries]
    by_source: dict[str, list[list[Term]]] = defaultdict(lambda: [[] for _ in runs])
    missing: set[str] = set()
    unsized = []
    for index, entry in enumerate(entries):
        missing |= entry.missing
        if not entry.sized:
            unsized.append(entry.run.id)
        for term in entry.terms:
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
