"""Coefficients from a DCC that other software wrote, in the manner of PTB's good practice.

Every function raises ValueError for what it cannot read beyond doubt.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from calrec.base.errors import CalrecError
from calrec.certificates import dcc_elements as x
from calrec.certificates.dcc_elements import CELSIUS, MILLIAMPERE, OHM, ONE, Element
from calrec.certificates.si_units import factor
from calrec.metrology.numerics import Floats
from calrec.metrology.scale import Scale

_KELVIN, _ZERO_C_K = r"\kelvin", 273.15
_PER_KELVIN = {"A": 1, "B": 2, "C": 4, "D": 3, "alpha": 1, "α": 1}
_RESISTANCES = {"R0": "r0_ohm", "Rtpw": "rtpw_ohm"}
_NO_C_TERM_ABOVE_C = -1.0  # platinum's C term is 0.0001 mK here
_AGREEMENT_MK = 50.0  # with a table that states no uncertainty


class _Table(NamedTuple):
    t90_c: Floats
    ohm: Floats
    u_ohm: Floats | None
    expanded_u_ohm: Floats | None


def read(root: Element, current_ma: float | None) -> Scale:
    """The certificate's one set of coefficients, checked against its own table of results.

    `current_ma` serves only where the certificate states none.
    """
    path = "dcc:measurementResults/dcc:measurementResult"
    holding = [each for each in root.iterfind(path, x.NAMESPACES) if _lists(each)]
    if not holding:
        raise ValueError("it does not hold coefficients, in a result of type gp_coefficients")
    if len(holding) > 1:
        raise ValueError("it holds the coefficients of several calibrations")
    (measurement,), table = holding, _table(holding[0])
    try:
        scale = _joined(
            [_scale(root, measurement, each, table, current_ma) for each in _lists(measurement)]
        )
        return _checked(scale, table) if table else scale
    except CalrecError as error:
        raise ValueError(str(error).removesuffix(".")) from None


def _lists(measurement: Element) -> list[Element]:
    results = x.of_type(measurement, "dcc:results/dcc:result", "gp_coefficients")
    return [each for result in results for each in x.find(result, "dcc:data/dcc:list")]


def _scale(
    root: Element,
    measurement: Element,
    listed: Element,
    table: _Table | None,
    current_ma: float | None,
) -> Scale:
    values = _labelled(listed)
    ohm = {field: values.pop(label, None) for label, field in _RESISTANCES.items()}
    min_c, max_c = _range_c(root, listed, table)
    if ohm["r0_ohm"] and _NO_C_TERM_ABOVE_C <= min_c < 0:
        values.setdefault("C" if "A" in values else "beta", 0.0)
    stated_ma = _current_ma(listed, measurement)
    if (current_ma := current_ma if stated_ma is None else stated_ma) is None:
        raise ValueError(
            "it states no measuring current. Register it with current_ma, or type its coefficients"
        )
    return Scale.from_coefficients(values, **ohm, current_ma=current_ma, min_c=min_c, max_c=max_c)


def _labelled(listed: Element) -> dict[str, float]:
    values: dict[str, float] = {}
    for quantity in x.find(listed, "dcc:quantity"):
        # One that was skipped might be a term of the equation.
        if not (label := x.text_at(quantity, ".//si:label")):
            raise ValueError("a coefficient has no label")
        if label in values:
            raise ValueError(f"{label[:40]} is given twice")
        unit = rf"{_KELVIN}\tothe{{-{_PER_KELVIN[label]}}}" if label in _PER_KELVIN else ONE
        unit = {"delta": _KELVIN, "δ": _KELVIN, "beta": _KELVIN, "β": _KELVIN}.get(label, unit)
        if x.text_at(quantity, ".//si:unit") == ONE and label not in _RESISTANCES:
            unit = ONE  # many labs write their coefficients as pure numbers
        values[label] = _one(_values(quantity, OHM if label in _RESISTANCES else unit))
    return values


def _range_c(root: Element, listed: Element, table: _Table | None) -> tuple[float, float]:
    """That of this equation, or of the certificate, or else of the measured points."""
    stated = [
        *x.of_type(listed, "dcc:measurementMetaData/dcc:metaData", "basic_validityRange"),
        *x.of_type(root, "dcc:administrativeData/*/dcc:statement", "basic_validityRange"),
    ]
    for each in stated[:1]:
        low, high = (
            _one([t for q in x.of_type(each, "dcc:data/*", ref) for t in _values(q, CELSIUS)])
            for ref in ("basic_validityRangeMin", "basic_validityRangeMax")
        )
        return low, high
    if table is None:
        raise ValueError("it states neither a valid range nor the temperatures that were measured")
    return float(table.t90_c.min()), float(table.t90_c.max())


def _current_ma(*nearest_first: Element) -> float | None:
    for parent in nearest_first:
        if found := x.of_type(parent, "dcc:influenceConditions/*", "gp_current"):
            quantities = (q for each in found for q in x.find(each, "dcc:data/dcc:quantity"))
            return _one([ma for q in quantities for ma in _values(q, MILLIAMPERE)])
    return None


def _joined(scales: Sequence[Scale]) -> Scale:
    """Each of the ITS-90's sub-ranges has a list of its own."""
    first = scales[0]
    if len(scales) == 1:
        return first
    if any(
        s.cvd or (s.rtpw_ohm, s.current_ma) != (first.rtpw_ohm, first.current_ma) for s in scales
    ):
        raise ValueError("it holds several sets of coefficients")
    subranges = tuple(each for scale in scales for each in scale.subranges)
    return Scale(rtpw_ohm=first.rtpw_ohm, subranges=subranges, current_ma=first.current_ma)


def _table(measurement: Element) -> _Table | None:
    rows = []
    for listed in x.find(measurement, "dcc:results/dcc:result/dcc:data//dcc:list"):
        reference = x.of_type(listed, "dcc:quantity", "basic_referenceValue")
        measured = x.of_type(listed, "dcc:quantity", "basic_measuredValue")
        if not (reference and measured):
            continue
        t90_c, (real, to_ohm) = _values(reference[0], CELSIUS), _real(measured[0], OHM)
        ohm = _values(measured[0], OHM)
        expanded = _numbers(real, "uncertainty") or _numbers(real, "valueExpandedMU")
        k = _numbers(real, "coverageFactor")
        if len(t90_c) != len(ohm) or not {len(expanded), len(k)} <= {0, 1, len(ohm)}:
            raise ValueError("the columns of its table differ in length")
        if expanded and (not k or min(k) < 1 or min(expanded) <= 0):
            raise ValueError("an uncertainty in its table is not positive, or lacks its k")
        stated = (to_ohm * np.array(expanded), k) if expanded else (math.nan, 1.0)
        rows.append(np.array(np.broadcast_arrays(t90_c, ohm, *stated)))
    if not rows:
        return None
    t, r, expanded_u, coverage = np.hstack(rows)
    if np.isnan(expanded_u).any():
        return _Table(t, r, None, None)
    return _Table(t, r, expanded_u / coverage, expanded_u)


def _checked(scale: Scale, table: _Table) -> Scale:
    """With one uncertainty: the table's largest, and the table's scatter about the equation."""
    mk_per_ohm = 1e3 / scale.slope_ohm_per_k(table.t90_c, extrapolate=True)
    off_mk = np.abs(table.ohm - scale.resistance_ohm(table.t90_c, extrapolate=True)) * mk_per_ohm
    allowed_mk = np.full_like(off_mk, _AGREEMENT_MK)
    if table.expanded_u_ohm is not None:
        allowed_mk = table.expanded_u_ohm * mk_per_ohm
    if off_mk[worst := np.argmax(off_mk - allowed_mk)] > allowed_mk[worst]:
        raise ValueError(
            f"its coefficients miss its own table by {off_mk[worst]:.1f} mK at "
            f"{table.t90_c[worst]:.6g} °C, where {allowed_mk[worst]:.1f} mK is allowed"
        )
    if table.u_ohm is None:
        return scale
    u_mk = math.hypot((table.u_ohm * mk_per_ohm).max(), math.sqrt(np.mean(off_mk**2)))
    return scale.model_copy(update={"stated_u_mk": u_mk})


def _values(quantity: Element, unit: str) -> list[float]:
    """In `unit`. With CELSIUS they are temperatures, and not intervals."""
    real, multiplier = _real(quantity, unit)
    zero = _ZERO_C_K if unit == CELSIUS and _unit(real) != CELSIUS else 0.0
    if not (values := _numbers(real, "value")):
        raise ValueError("a quantity has no value")
    return [round(v * multiplier - zero, 9) if zero else v * multiplier for v in values]


def _real(quantity: Element, unit: str) -> tuple[Element, float]:
    """The first of a quantity's forms that can be had in `unit`, and the factor to that unit."""
    error = ValueError("a quantity is not a real number")
    for real in _forms(quantity):
        try:
            return real, factor(_unit(real), unit)
        except ValueError as other_unit:
            error = other_unit
    raise error


def _forms(quantity: Element) -> Iterator[Element]:
    for path in ("si:real", "si:realListXMLList", "si:hybrid/*"):
        yield from x.find(quantity, path)


def _unit(real: Element) -> str:
    units = set((x.text_at(real, "si:unit") or x.text_at(real, "si:unitXMLList") or "").split())
    if len(units) != 1:
        raise ValueError("a quantity has no unit, or several")
    return units.pop()


def _numbers(real: Element, tag: str) -> list[float]:
    words = (
        x.text_at(real, f".//si:{tag}") or x.text_at(real, f".//si:{tag}XMLList") or ""
    ).split()
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = [math.nan]
    if not all(each == 0 or 1e-30 < abs(each) < 1e30 for each in numbers):
        raise ValueError(
            f"line {real.sourceline} has a value that is not a number of a usable size"
        )
    return numbers


def _one(values: Sequence[float]) -> float:
    if len(set(values)) != 1:
        raise ValueError("a coefficient, a limit or the current does not have exactly one value")
    return values[0]
