"""The recommended method: every way in which calrec now computes better than it first did.

This table is the only place that knows which behaviour is old and which is new. The computation
itself just does what a method's parameters say.
"""

from typing import NamedTuple

from calrec.domain.method import Method
from calrec.domain.method.parameters import parameters, with_parameters


class Improvement(NamedTuple):
    parameter: str
    superseded: object
    recommended: object
    gain: str  # a sentence for the lab, on what the recommended value does


# Oldest first. A released line is never changed: a better value is a further line.
IMPROVEMENTS: list[Improvement] = []


def missed(method: Method) -> list[Improvement]:
    """Those whose superseded value it still has. Any other value is the lab's own choice."""
    values, found = parameters(method), []
    for each in IMPROVEMENTS:
        if values[each.parameter] == each.superseded:
            values[each.parameter] = each.recommended
            found.append(each)
    return found


def upgraded(method: Method) -> Method:
    """With every improvement that it misses, and with the lab's own choices kept."""
    return with_parameters(method, {each.parameter: each.recommended for each in missed(method)})
