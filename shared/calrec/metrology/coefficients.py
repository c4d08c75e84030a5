"""Reading coefficients as certificates print them."""

import math
from collections.abc import Callable, Collection, Mapping

from calrec.base.errors import CalrecError, suggestion
from calrec.metrology import cvd
from calrec.metrology.cvd import CallendarVanDusen
from calrec.metrology.its90 import HIGHEST_C, LOWEST_C
from calrec.metrology.subranges import SUBRANGES, Deviation, w_at_aluminium

_NUMBER_OF = {name: n for n, subrange in SUBRANGES.items() for name in subrange.names} | {"w_al": 6}
_GREEK = {"α": "alpha", "δ": "delta", "β": "beta"}
_CVD_SPELLINGS = {name.lower(): name for name in (*"ABCD", *_GREEK.values())} | _GREEK
_PLATINUM_DELTA = 0.75, 2.25  # about 1.5, with room for a fit over a few kelvin


def read_its90(
    printed: Mapping[str, float], min_c: float | None, max_c: float | None
) -> tuple[Deviation, ...]:
    """The sub-ranges that the names belong to, cut to a stated range.

    Args:
        printed: Coefficients by name, such as a7 or "A (7)". The number is NIST's for the sub-range.
        min_c, max_c: The certificate's range in °C, or None for the sub-range's own end.

    Raises:
        CalrecError: A name is unknown or given twice, or a sub-range lacks a coefficient.

    Sub-range 8 ends at zinc:

    >>> (found,) = read_its90({"A (8)": -3e-4, "B (8)": -2e-5}, None, None)
    >>> found.coefficients, found.max_c
    ({'a8': -0.0003, 'b8': -2e-05}, 419.527)
    """
    values = _named(printed, _its90_spellings({_plain(name) for name in printed}), _its90_hint)
    deviations = []
    for number in sorted({_NUMBER_OF[name] for name in values}):
        subrange = SUBRANGES[number]
        _require(subrange.names, values, f"Sub-range {number}")
        low = subrange.min_c if min_c is None else max(min_c, subrange.min_c)
        high = subrange.max_c if max_c is None else min(max_c, subrange.max_c)
        if low >= high:
            raise CalrecError(
                f"Sub-range {number} ({subrange.min_c:.10g} to {subrange.max_c:.10g} °C) lies "
                "outside the stated range. Check min_c and max_c, or leave its coefficients out."
            )
        deviations.append(
            Deviation(
                number=number,
                coefficients={name: values[name] for name in subrange.names},
                min_c=low,
                max_c=high,
                w_al=_w_al(values) if number == 6 else None,
            )
        )
    return tuple(deviations)


def read_cvd(
    printed: Mapping[str, float], r0_ohm: float, min_c: float | None, max_c: float | None
) -> CallendarVanDusen:
    """The Callendar–Van Dusen equation with these coefficients.

    Args:
        printed: A in /°C, B in /°C² and, for use below 0 °C, C in /°C⁴, with an optional
            D in /°C³. Or alpha, delta and, for use below 0 °C, beta.
        r0_ohm: The resistance at 0 °C.
        min_c, max_c: The certificate's range in °C, or None for the end of IEC 60751's span.
            Without C that span starts at 0 °C.

    >>> found = read_cvd({"a": 3.9083e-3, "b": -5.775e-7}, 100, None, None)
    >>> found.min_c, found.max_c
    (0.0, 850.0)
    """
    values = _named(printed, _CVD_SPELLINGS, _cvd_hint)
    if values.keys() & _GREEK.values():
        values = _from_greek(values, below_zero=min_c is not None and min_c < 0)
    if min_c is None:
        min_c = cvd.MIN_C if "C" in values else 0.0
    if max_c is None:
        max_c = cvd.MAX_C
    if min_c < 0:
        _require("ABC", values, "Below 0 °C the Callendar–Van Dusen equation")
    _require("AB", values, "The Callendar–Van Dusen equation")
    if not LOWEST_C <= min_c < max_c <= HIGHEST_C:
        raise CalrecError(
            f"{min_c:g} to {max_c:g} °C is not a range of a platinum thermometer. "
            "Check min_c and max_c."
        )
    coefficients = dict(sorted(values.items()))
    return CallendarVanDusen(r0_ohm=r0_ohm, coefficients=coefficients, min_c=min_c, max_c=max_c)


def _from_greek(values: Mapping[str, float], below_zero: bool) -> dict[str, float]:
    if latin := sorted(values.keys() - _GREEK.values()):
        raise CalrecError(
            f"{latin[0]} does not go with alpha, delta and beta. Give those, or A, B, C and D."
        )
    _require(("alpha", "delta"), values, "This form of the Callendar–Van Dusen equation")
    if below_zero:
        _require(("beta",), values, "Below 0 °C the Callendar–Van Dusen equation")
    (low, high), delta, beta = _PLATINUM_DELTA, values["delta"], values.get("beta", 0.0)
    if not low < delta < high:
        advice = (
            f"With beta at {beta:g}, the two look swapped, as some manuals print them. Swap them."
            if low < beta < high
            else "Check it, or give A, B and C instead."
        )
        raise CalrecError(f"delta is {delta:g}, but platinum's is about 1.5. {advice}")
    return cvd.from_greek(values)


def _plain(name: str) -> str:
    return "".join(character for character in name.casefold() if character not in " _()")


def _its90_spellings(given: Collection[str]) -> dict[str, str]:
    spellings = {_plain(name): name for name in _NUMBER_OF} | {"d": "d6", "w660": "w_al"}
    cryogenic = [number for number in (1, 2, 3) if f"a{number}" in given]
    if len(cryogenic) == 1:  # then a bare c1 can only be that sub-range's
        for name in SUBRANGES[cryogenic[0]].names[2:]:
            spellings[name[:2]] = name
        if cryogenic == [3]:
            spellings["c3"] = "c1_sr3"
    return spellings


def _its90_hint(name: str) -> str:
    if _plain(name) in ("a", "b", "c"):
        return (
            f" Add the sub-range's number, as in {_plain(name)}7, or give R0 instead of Rtpw for "
            "the Callendar–Van Dusen equation."
        )
    if _plain(name) in (*_GREEK, *_GREEK.values()):
        return " It belongs to the Callendar–Van Dusen equation: give R0 instead of Rtpw."
    if _plain(name) in ("c1", "c2", "c3", "c4", "c5"):
        return f" If it belongs to sub-range 1, 2 or 3, say which, as in {_plain(name)}_sr1."
    return suggestion(name, _NUMBER_OF) or " Names are like a7, b7, c7, a4 and b4."


def _cvd_hint(name: str) -> str:
    if _plain(name) in _its90_spellings(()):
        return " It belongs to the ITS-90: give Rtpw instead of R0."
    return " With R0 the coefficients are A, B, C and D, or alpha, delta and beta."


def _named(
    printed: Mapping[str, float], spellings: Mapping[str, str], hint: Callable[[str], str]
) -> dict[str, float]:
    values: dict[str, float] = {}
    for spelling, value in printed.items():
        name = spellings.get(_plain(spelling))
        if name is None:
            raise CalrecError(f"Unknown coefficient {spelling!r}.{hint(spelling)}")
        if name in values:
            raise CalrecError(f"Coefficient {name} is given twice. Leave one out.")
        if not math.isfinite(value):
            raise CalrecError(f"Coefficient {spelling} is {value}. Give a finite number.")
        values[name] = value
    return values


def _require(names: Collection[str], values: Mapping[str, float], subject: str) -> None:
    if missing := [name for name in names if name not in values]:
        raise CalrecError(
            f"{subject} also needs {', '.join(missing)}. Give 0 only if the certificate does."
        )


def _w_al(values: Mapping[str, float]) -> float:
    derived = w_at_aluminium(values["a6"], values["b6"], values["c6"])
    if math.isnan(derived):
        raise CalrecError("a6, b6 and c6 give no W at aluminium. Check their signs and exponents.")
    w_al = values.get("w_al", derived)
    if abs(w_al - derived) > 1e-3:
        raise CalrecError(
            f"w_al is {w_al}, but a6, b6 and c6 give {derived:.8f}. Check it, or leave it out."
        )
    return w_al
