"""Answers that are made of others, and those that stand in for stored models."""

import pickle

import pytest
from msgspec import UNSET, UnsetType

from calrec.audit.trace.payloads import StoredRun, StoredStep
from calrec.base.answers import Answer, Composite, Inline, to_json
from calrec.compute.calibration_result import RunResult
from calrec.compute.run_results import Step


class Inner(Answer):
    b: int


class Outer(Composite):
    a: int
    inner: Inline[Inner | None]
    c: Inner | UnsetType


def test_inline_keys_take_their_fields_place_and_absent_ones_are_left_out():
    whole = pickle.loads(pickle.dumps(Outer(c=Inner(b=3), inner=Inner(b=2), a=1)))
    assert list(to_json(whole).items()) == [("a", 1), ("b", 2), ("c", {"b": 3})]
    assert to_json([Outer(a=1, inner=None, c=UNSET)]) == [{"a": 1}]


@pytest.mark.parametrize(("light", "stored"), [(StoredRun, RunResult), (StoredStep, Step)])
def test_a_trace_reads_every_field_of_a_run_and_of_a_step(light, stored):
    assert light.__struct_fields__ == tuple(stored.model_fields)
