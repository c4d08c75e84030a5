"""Whether two results are the same, but for rounding and wording."""

import math
from collections.abc import Container
from typing import Any

# Another machine's linear algebra differs in the last bits, and later software in its wording.
_TO_THE_LAST_DIGIT = ("resistance_ohm", "w", "rtpw_ohm", "r0_ohm", "t90_c", "temperature_c")
_WORDING = ("message", "reason", "note", "gaps", "rule_text")


def difference(
    a: Any, b: Any, key: str = "result", scale: float = 0.0, wording: Container[str] = _WORDING
) -> str | None:
    """The name of the first field in which two results differ by more than rounding."""
    if key in wording:
        return None if bool(a) == bool(b) else key
    if isinstance(a, dict) and isinstance(b, dict):
        return next(
            filter(None, (difference(a.get(k), b.get(k), k, 0.0, wording) for k in a | b)), None
        )
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        largest = max((abs(x) for x in a if isinstance(x, float)), default=0.0)
        pairs = zip(a, b, strict=True)
        return next(filter(None, (difference(x, y, key, largest, wording) for x, y in pairs)), None)
    if isinstance(a, float) and isinstance(b, float):
        if key in _TO_THE_LAST_DIGIT:
            return None if math.isclose(a, b, rel_tol=1e-11, abs_tol=1e-10) else key
        floor = 1e-6 if "_mk" in key else 1e-14
        return None if math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6 * scale or floor) else key
    return None if a == b else key
