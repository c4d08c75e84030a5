"""From every source's size in each counted run, and what the runs share, to a budget."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from calrec.compute.budget import Budget, UncertaintySource
from calrec.compute.correlations import with_statements
from calrec.compute.run_results import Term
from calrec.compute.sources.run_terms import RunTerms
from calrec.domain.equipment import Cell, Correlation
from calrec.domain.method.calibration import Uncertainty
from calrec.metrology.covariance import effective_dof
from calrec.metrology.numerics import Floats, lengths

Stored = float | tuple[tuple[float, ...], ...]  # as UncertaintySource.correlation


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
    found = None if statements else _of_single_terms(by_run)
    if (found := found or _of_any_terms(by_run, statements, cells)) is None:
        return None
    u_ohm, correlation = found
    dof = tuple(map(_dof, by_run)) if any(term.dof for terms in by_run for term in terms) else ()
    rectangular = all(
        len(terms) == 1 and terms[0].distribution == "rectangular" for terms in by_run if terms
    )
    return UncertaintySource(
        name=name,
        u_ohm=tuple([float(f"{u:.7g}") for u in u_ohm]),  # enough, and half the size
        correlation=correlation,
        distribution="rectangular" if rectangular else "normal",
        dof=dof if any(dof) else (),
    )


def _of_any_terms(
    by_run: Sequence[Sequence[Term]], statements: Sequence[Correlation], cells: Sequence[Cell]
) -> tuple[list[float], Stored] | None:
    """Each run's uncertainty from one source, and their correlations."""
    # One column for each independent error: its size in every run that has it.
    errors: dict[object, list[float]] = defaultdict(lambda: [0.0] * len(by_run))
    for index, terms in enumerate(by_run):
        for number, term in enumerate(terms):
            errors[term.shared_by or (index, number)][index] += term.u_ohm
    loadings = np.array(list(errors.values())).T
    u_ohm = lengths(loadings, axis=1)
    touched = np.flatnonzero(u_ohm).tolist()
    directions = loadings[touched] / u_ohm[touched, None]
    among: Floats | None = directions @ directions.T
    if statements:
        among = with_statements(directions @ directions.T, statements, [cells[i] for i in touched])
    return None if among is None else (u_ohm.tolist(), _stored(among, touched, len(by_run)))


def _of_single_terms(by_run: Sequence[Sequence[Term]]) -> tuple[list[float], Stored] | None:
    """The same without arithmetic, in the usual case that no run has more than one positive term."""
    u_ohm = [0.0] * len(by_run)
    errors: list[str | int | None] = [None] * len(by_run)
    for index, terms in enumerate(by_run):
        if len(terms) > 1:
            return None
        if terms and (u := terms[0].u_ohm):
            if not 1e-100 < u < 1e100:
                return None
            u_ohm[index], errors[index] = u, terms[0].shared_by or index
    return u_ohm, _all_or_nothing(tuple(errors))


@lru_cache(256)
def _all_or_nothing(errors: tuple[str | int | None, ...]) -> Stored:
    """Runs with the same error are fully correlated, and others not at all."""
    touched = [index for index, error in enumerate(errors) if error is not None]
    among = np.array([[float(errors[i] == errors[j]) for j in touched] for i in touched])
    return _stored(among, touched, len(errors))


def _dof(terms: Sequence[Term]) -> float | None:
    parts = [(term.u_ohm**2, term.dof) for term in terms if term.dof]
    dof = effective_dof(math.fsum([term.u_ohm**2 for term in terms]), parts) if parts else None
    return None if dof is None else float(f"{dof:.4g}")


def _stored(among: Floats, touched: list[int], count: int) -> Stored:
    rows = among.round(12).tolist()
    values: set[float] = {r for index, row in enumerate(rows) for r in row[:index]}
    if len(values) <= 1:
        return values.pop() if values else 0.0
    matrix = np.zeros((count, count))
    matrix[np.ix_(touched, touched)] = rows
    return tuple(tuple(row[:index]) for index, row in enumerate(matrix.tolist()))
