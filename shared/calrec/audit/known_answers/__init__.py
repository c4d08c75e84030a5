"""Whether this installation still computes what earlier releases did.

Each file here is the export of a small simulated lab, made by the release in its name.
"""

import contextlib
import lzma
from functools import cache
from pathlib import Path

from calrec.audit.chain import chained
from calrec.audit.jsonl import copy_into, events_in
from calrec.audit.recompute import Fault, Recomputation
from calrec.record.store.interface import whole
from calrec.record.store.store import Store


@cache
def first_wrong_answer() -> Fault | None:
    for path in sorted(Path(__file__).parent.glob("*.jsonl.xz")):
        with contextlib.closing(Store(None, create=True)) as store, lzma.open(path) as file:
            copy_into(store, chained(events_in(file, path.name)))
            if fault := Recomputation(store).of(whole(store)).fault:
                return fault
    return None
