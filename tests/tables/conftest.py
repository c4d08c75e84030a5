from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from calrec.base.errors import CalrecError
from calrec.tables.log import Log, read_log
from calrec.tables.options import ReadOptions


@pytest.fixture
def read(tmp_path: Path) -> Callable[..., Log]:
    """Reads text or bytes as a log, with options as keywords."""

    def read(content: str | bytes, **options: Any) -> Log:
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, ReadOptions(**options))

    return read


@pytest.fixture
def refusal(read: Callable[..., Log]) -> Callable[..., str]:
    """The message with which a log is refused."""

    def refusal(content: str | bytes, **options: Any) -> str:
        with pytest.raises(CalrecError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
