import contextlib
import lzma
from pathlib import Path

import pytest

import calrec.audit.known_answers
from calrec.audit.jsonl import events_in


@pytest.fixture(scope="session")
def varied_events():
    """A released record with logs, means, baths, references and several methods."""
    path = Path(calrec.audit.known_answers.__file__).with_name("0.3.0.jsonl.xz")
    with contextlib.closing(lzma.open(path)) as file:
        return list(events_in(file, path.name))
