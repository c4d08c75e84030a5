"""The correlations that a lab states between cells, and whether they can be true."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from calrec.domain.equipment import Cell, Correlation
from calrec.metrology.covariance import is_possible
from calrec.metrology.numerics import Floats


def with_statements(
    matrix: Floats, statements: Sequence[Correlation], cells: Sequence[Cell]
) -> Floats | None:
    """One source's correlations, a row for each of `cells`, once the lab's statements apply.

    None if equally specific statements disagree, or if no errors can be correlated like that.
    """
    stated = matrix.copy()
    for (i, one), (j, other) in combinations(enumerate(cells), 2):
        if one.id == other.id:
            continue
        ranked = [(_specificity(statement, one, other), statement.r) for statement in statements]
        best = max((rank for rank, _ in ranked), default=0)
        values = {r for rank, r in ranked if rank and rank == best}
        if len(values) > 1:
            return None
        if values:
            stated[i, j] = stated[j, i] = values.pop()
    return stated if is_possible(stated) else None


def impossible_sources(correlations: Sequence[Correlation], cells: Sequence[Cell]) -> list[str]:
    """The sources whose statements cannot hold among these cells. For use at registration.

    Pairs that no statement covers depend on the bench, so either of 0 and 1 may make it possible.
    """
    impossible = []
    for source in sorted({correlation.source for correlation in correlations}):
        statements = [correlation for correlation in correlations if correlation.source == source]
        among = [c for c in cells if any(line.source == source for line in c.uncertainty)] or cells
        unstated = (np.eye(len(among)), np.ones((len(among), len(among))))
        if all(with_statements(matrix, statements, among) is None for matrix in unstated):
            impossible.append(source)
    return impossible


def _specificity(statement: Correlation, one: Cell, other: Cell) -> int:
    """0 if it does not apply. Two names beat a name and "*", and a cell's id beats its point."""
    if statement.between is None:
        return 1
    first, second = statement.between
    if "*" in statement.between and one.point == other.point != "bath":
        return 0
    sides = [(_match(first, a), _match(second, b)) for a, b in ((one, other), (other, one))]
    return max((sum(side) for side in sides if all(side)), default=0)


def _match(name: str, cell: Cell) -> int:
    return 4 if name == cell.id else 3 if name == cell.point else 1 if name == "*" else 0
