"""Emptying a bench's outbox."""

from calrec.base.answers import Answer
from calrec.bench import Bench

_PATIENCE_S = 15.0


class Delivery(Answer):
    waiting: int  # events that are still in the outbox
    refusals: list[str]


def deliver(bench: Bench) -> Delivery:
    """For as long as the outbox keeps shrinking."""
    waiting = bench.waiting
    while waiting and not bench.flush(_PATIENCE_S) and bench.waiting < waiting:
        waiting = bench.waiting
    return Delivery(waiting=bench.waiting, refusals=bench.refusals)
