"""Cutting a large body into parts that suit the link, however slow it is.

A part is sent only once the receiver has the one before, and is sized to take about a second. So
nothing piles up at the server, pings get through, and a time limit on a part is one on progress.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from calrec.bus.address import MAX_BODY

FIRST_PART_BYTES, LEAST_PART_BYTES = 32_000, 8_000
PART_S = 1.0
GROWTH = 4  # Links let a short burst through faster than they can keep up.

TransferProgress = Callable[[int, int], None]  # bytes that have crossed, and bytes in all


class Part(NamedTuple):
    body: bytes
    number: int  # from 1
    expected: int  # An estimate of how many there are. It equals `number` in the last part only.
    through_bytes: int

    @property
    def last(self) -> bool:
        return self.number == self.expected


class Pace:
    def __init__(self) -> None:
        self.part_bytes = FIRST_PART_BYTES

    def parts(self, body: bytes, *, whole: bool = False) -> Iterator[Part]:
        """Take the next only when the receiver has confirmed this one: that time is the measure.

        `whole` is for a receiver that does not take part, and cuts only what NATS would refuse.
        """
        start = number = 0
        while start < len(body) or not number:
            paced_bytes = self.part_bytes
            size = MAX_BODY if whole else paced_bytes
            chunk, number, began = body[start : start + size], number + 1, time.monotonic()
            start += len(chunk)
            self.part_bytes = LEAST_PART_BYTES  # which stays, if this part never arrives
            yield Part(chunk, number, number + math.ceil((len(body) - start) / size), start)
            self.part_bytes = _resized(paced_bytes, len(chunk), time.monotonic() - began)


def _resized(part_bytes: int, sent_bytes: int, taken_s: float) -> int:
    fitting = int(sent_bytes * PART_S / max(taken_s, PART_S / GROWTH))
    # A short message that came quickly says nothing against a longer one.
    size = max(fitting, part_bytes) if taken_s < PART_S else fitting
    return min(max(size, LEAST_PART_BYTES), MAX_BODY)
