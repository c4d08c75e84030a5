"""Units as a DCC writes them, in D-SI: an ohm may be spelt out in base units, in any order."""

import re
from collections import Counter

_PREFIXES = {"kilo": 3, "milli": -3, "micro": -6}
_UNITS: dict[str, dict[str, int]] = {
    "one": {},
    "kilogram": {"kilogram": 1},
    "metre": {"metre": 1},
    "second": {"second": 1},
    "ampere": {"ampere": 1},
    "kelvin": {"kelvin": 1},
    "degreecelsius": {"kelvin": 1},  # as an interval
    "ohm": {"kilogram": 1, "metre": 2, "second": -3, "ampere": -2},
}
_FACTOR = re.compile(
    rf"(\\per)?(?:\\({'|'.join(_PREFIXES)}))?\\({'|'.join(_UNITS)})(?:\\tothe\{{([-+]?\d)\}})?"
)


def factor(unit: str, wanted: str) -> float:
    r"""What turns a value in `unit` into one in `wanted`. Raises ValueError if nothing does.

    >>> factor(r"\kilogram\metre\tothe{2}\ampere\tothe{-2}\second\tothe{-3}", r"\milli\ohm")
    1000.0
    """
    given, target = _parsed(unit), _parsed(wanted)
    if given is None or target is None or given[1] != target[1]:
        raise ValueError(f"a value is in {unit[:80]}, where {wanted} is expected")
    return float(10.0 ** (given[0] - target[0]))


def _parsed(unit: str) -> tuple[int, dict[str, int]] | None:
    """The power of ten, and that of each base unit."""
    if not 0 < len(unit) <= 200 or _FACTOR.sub("", unit):
        return None
    decades, powers, sign = 0, Counter[str](), 1
    for per, prefix, name, exponent in _FACTOR.findall(unit):
        sign = -1 if per else sign
        power = sign * int(exponent or 1)
        decades += _PREFIXES.get(prefix, 0) * power
        powers.update({base: n * power for base, n in _UNITS[name].items()})
    return (decades, {base: n for base, n in powers.items() if n}) if abs(decades) < 30 else None
