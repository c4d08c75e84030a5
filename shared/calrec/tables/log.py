"""A bridge log or a summary file as readings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calrec.readings import Readings
from calrec.tables.options import ReadOptions
from calrec.tables.table import LeftOut, Progress


@dataclass(frozen=True)
class Log:
    readings: Readings
    lines: NDArray[np.int64]
    cells: list[str] | None
    set_points: NDArray[np.int64] | None
    left_out: dict[str, LeftOut]
    understood: tuple[tuple[str, str], ...]


def read_log(path: Path, options: ReadOptions, progress: Progress | None = None) -> Log:
    raise NotImplementedError
