"""A file's wanted columns as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calrec.tables.fields import Field
from calrec.tables.options import ReadOptions

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class LeftOut:
    count: int
    first_lines: tuple[int, ...]


@dataclass(frozen=True)
class Table:
    columns: dict[str, NDArray[Any]]
    lines: NDArray[np.int64]
    left_out: dict[str, LeftOut]
    understood: tuple[tuple[str, str], ...]


def read_table(
    path: Path, fields: Sequence[Field], options: ReadOptions, progress: Progress | None = None
) -> Table:
    raise NotImplementedError
