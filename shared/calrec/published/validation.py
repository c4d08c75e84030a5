"""The published cases, rerun through a lab's record and queries, beside the values they must give.

Where a paper misprints, the expected value is the one recomputed from the paper's own inputs,
and the note gives what is printed.
"""

import datetime as dt
import platform
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from typing import Literal, NamedTuple

import numpy as np

from calrec.audit.trial_budget import trial_budget
from calrec.base.answers import Answer
from calrec.base.table import micro
from calrec.base.version import __version__
from calrec.lab.lab import Lab
from calrec.metrology.its90 import FIXED_POINTS, wr
from calrec.metrology.quality import self_heating_contribution_mk
from calrec.metrology.readout import noise_ppm
from calrec.metrology.scale import Scale
from calrec.published import PAPERS, READOUT_PAPER, record_papers
from calrec.queries import calibration, differences, drift, lists, quality, run, standards
from calrec.views.points import PointRow


class Case(NamedTuple):
    quantity: str
    published: float
    ours: float | None  # None fails
    tolerance: float
    note: str = ""


class ValidatedCase(Answer):
    source: str
    quantity: str
    published: float
    ours: float | None
    tolerance: float
    note: str
    status: Literal["pass", "fail"]


class Validation(Answer):
    ok: bool
    date: dt.date
    software: dict[str, str]  # name → version
    cases: list[ValidatedCase]


def validate(lab: Lab) -> Validation:
    """`lab` is a new one, which is thrown away afterwards."""
    record_papers(lab, PAPERS + READOUT_PAPER)
    sources = {
        "Dinu and Neagu": _dinu(lab),
        "Walker and Willgress": _walker(lab),
        "Ďuriš and Palenčár": _duris(lab),
        "Ainsworth": _ainsworth(lab),
        "Gwilliam and Keene": _gwilliam(lab),
        "ITS-90 and certificates": _scales(),
    }
    judged = [_judged(source, case) for source, cases in sources.items() for case in cases]
    software = {"calrec": __version__, "Python": platform.python_version()}
    software |= {name: version(name) for name in ("numpy", "scipy", "duckdb")}
    ok = all(case.status == "pass" for case in judged)
    return Validation(ok=ok, date=lab.today(), software=software, cases=judged)


def _judged(source: str, case: Case) -> ValidatedCase:
    met = case.ours is not None and abs(case.ours - case.published) <= case.tolerance
    return ValidatedCase(
        source=source,
        quantity=case.quantity,
        published=case.published,
        ours=case.ours,
        tolerance=case.tolerance,
        note=case.note,
        status="pass" if met else "fail",
    )


def _each(
    quantity: str,
    published: dict[str, float],
    ours: Sequence[float | None],
    tolerance: float,
    note: str = "",
) -> Iterator[Case]:
    for n, ((name, value), own) in enumerate(zip(published.items(), ours, strict=True)):
        yield Case(quantity.format(name), value, own, tolerance, "" if n else note)


def _points(lab: Lab, name: str, points: Iterable[str]) -> list[PointRow]:
    by_name = {row.point: row for row in lab.rows(PointRow, calibration=name)}
    return [by_name[point] for point in points]


def _dinu(lab: Lab) -> Iterator[Case]:
    shown = run.run(lab, lists.runs(lab, "DINU-1")[0].run)
    by = {each.algorithm: each for each in shown.extrapolations}
    yield Case("R0, mean of ten pairs / Ω", 25.49795846, by["pairs"].zero_power_ohm, 1e-8)
    yield Case("Their standard deviation / µΩ", 3.15863, micro(shown.pairs_deviation_ohm), 1e-5)
    yield from _each(
        "Quadratic in I, {}",
        {"I²": 8.928e-5, "I": -1.721e-5, "R0": 25.49796695},
        shown.quadratic or [None] * 3,
        1e-8,
    )
    yield Case("R0, line in I² / Ω", 25.49795792, by["least_squares"].zero_power_ohm, 1e-8)
    u = {f"{p.low_ma:.3g}, {p.high_ma:.3g}": micro(p.u_current_ohm) for p in shown.pairs}
    expected = {"1, 1.41": 2.6128, "1, 2": 1.8144, "0.5, 1": 0.4355, "1.41, 2": 5.5522}
    note = (
        "From equation 3c. Equation 4 is dimensionally wrong, and Table 3 (2.26274, 1.43444, "
        "0.34426, 4.80833) drops the factor (i2/i1)² from the first term."
    )
    yield from _each("u(R0) for {} mA / µΩ", expected, [u[pair] for pair in expected], 1e-4, note)
    note = "Table 5, method B. Equation 7 has the opposite sign: a correction is R0 − R."
    at_1_ma = by["quadratic"].corrections[2].correction_ohm
    yield Case("Correction at 1 mA / mΩ", -0.07305, 1e3 * at_1_ma, 1e-5, note)


def _walker(lab: Lab) -> Iterator[Case]:
    for ratio, n, ppm in (
        (0.25, 1, 2.7),
        (0.25, 5, 1.2),
        (1, 1, 0.95),
        (1, 90, 0.1),
        (4, 1, 2.7),
        (4, 5, 1.2),
    ):
        yield Case(
            f"Noise at ratio {ratio}, n = {n} / ppm", ppm, noise_ppm(0.95, ratio, n), ppm / 50
        )
    note = "Table 2 prints 0.34, which is this divided by the water ratio 0.255."
    u_ratio = 0.255 * float(np.hypot(0.24, noise_ppm(0.95, 0.255, 120)))
    yield Case("u(ratio) at water, n = 120 / 1e-6", 0.087, u_ratio, 5e-4, note)
    table_3 = {
        "Ar": 0.100,
        "Hg": 0.153,
        "Ga": 0.185,
        "In": 0.254,
        "Sn": 0.298,
        "Zn": 0.416,
        "Al": 0.589,
    }
    yield from _each(
        "u(T90) at {} / mK", table_3, [p.u_mk for p in _points(lab, "WALKER-1", table_3)], 1e-3
    )
    [water] = _points(lab, "WALKER-1", ["H2O"])
    note = "Table 3 is for a ratio of two independent measurements: √2 times that of Rtpw."
    yield Case("u(T90) at H2O / mK", 0.171, water.u_mk and 2**0.5 * water.u_mk, 1e-3, note)
    compared = differences.compare(lab, "WALKER-2", "WALKER-3").points
    apart_mk = [row.difference_mk for row in compared if row.point != "H2O"]
    table_4 = {"Hg": 0.235, "Sn": -0.054, "Zn": 0.283}
    yield from _each("Readout − bridge at {} / mK", table_4, apart_mk, 1e-3, "Printed as 0.22.")
    [pair] = quality.quality(lab, "WALKER-2").pairs
    note = "Taken as one thermometer, Table 4's W(Sn) and W(Zn) disagree, and calrec fails them."
    yield Case("Zn → Sn residual, size / mK", 36, abs(pair.residual_mk), 0.5, note)
    yield Case("Failed linear predictions", 1, pair.status == "fail", 0)


def _duris(lab: Lab) -> Iterator[Case]:
    shown = calibration.calibration(lab, "DURIS-1")
    w = {"Sn": 1.892716716, "Zn": 2.568757266, "Al": 3.375748208}
    yield from _each("W({})", w, [p.w for p in _points(lab, "DURIS-1", w)], 1e-9)
    yield Case("Rtpw / Ω", 24.80019333, shown.rtpw_ohm, 1e-8)
    coefficients = {"a7": -6.88252e-5, "b7": -2.89112e-5, "c7": 4.94437e-6}
    yield from _each("{}", coefficients, [shown.coefficients[c] for c in coefficients], 1e-10)

    u_mk = {0.01: 0.118, 50: 0.280, 100: 0.400, 156.5985: 0.442, 231.928: 0.419, 300: 0.423}
    u_mk |= {419.527: 0.577, 550: 0.669, 660.323: 0.798}
    found, _ = trial_budget(lab, "DURIS-1", list(u_mk), ["uncertainty.non_uniqueness=false"])
    assert found.covariance.resistances
    names, matrix = found.covariance.resistances.names, found.covariance.resistances.matrix
    printed = {
        ("H2O(Sn)", "H2O(Sn)"): 1.38, ("H2O(Sn)", "H2O(Zn)"): 1.34, ("H2O(Sn)", "Sn"): 2.52,
        ("H2O(Zn)", "Zn"): 3.31, ("H2O(Al)", "Al"): 4.01, ("Sn", "Sn"): 14.8, ("Sn", "Zn"): 8.87,
        ("Sn", "Al"): 11.0, ("Zn", "Zn"): 24.8, ("Zn", "Al"): 14.1, ("Al", "Al"): 40.0,
    }  # fmt: skip
    note = "Table 2 prints the type B total at water as 1.258e-5 Ω; its terms give 1.158e-5 Ω."
    for (a, b), value in printed.items():
        ours = 1e10 * matrix[names.index(a)][names.index(b)]
        yield Case(
            f"cov({a}, {b}) / 1e-10 Ω²", value, ours, value / 100, note if value == 1.38 else ""
        )
    ours_mk = [row.u_mk for row in found.temperatures]
    yield from _each("u({} °C) / mK", {str(t): u for t, u in u_mk.items()}, ours_mk, 1e-3)


def _ainsworth(lab: Lab) -> Iterator[Case]:
    pairs = {f"{p.from_point} → {p.to}": p for p in quality.quality(lab, "DURIS-1").pairs}
    expected = {"Zn → Sn": -2.721, "Al → Zn": -3.407, "Al → Sn": -4.546}
    ours = [pairs[pair].residual_mk for pair in expected]
    note = "Equation 9 on Ďuriš and Palenčár's thermometer. The paper misprints Sn as 232.928 °C."
    yield from _each("{} / mK", expected, ours, 1e-3, note)
    expected = {"Sn → In": -2.54, "Zn → In": -4.89, "Zn → Sn": -3.45}
    ends = [[FIXED_POINTS[point].t90_c for point in pair.split(" → ")] for pair in expected]
    ours = [self_heating_contribution_mk(hot_c, 8, cold_c, 8) for hot_c, cold_c in ends]
    note = "Equation 11 with 8 mK at every point. Table 4 (−2, −5, −4) used unprinted values."
    yield from _each("Self-heating in {} / mK", expected, ours, 5e-3, note)


def _gwilliam(lab: Lab) -> Iterator[Case]:
    w = {"Ga": 1.118092, "Hg": 0.844212}
    yield from _each("W({})", w, [p.w for p in _points(lab, "GWILLIAM-1", w)], 1e-6)
    [mercury] = _points(lab, "GWILLIAM-1", ["Hg"])
    yield Case("R(Hg) / Ω", 21.256374, mercury.resistance_ohm, 1e-6, "Table 1 prints 21.2563798 Ω.")
    curves = {
        "239022": ((-2.54157e-6, 1.734196e-4, 24.9974741), 20.8, (24.9998685, 24.9999402)),
        "220371": ((-1.41402e-6, 8.714452e-5, 24.9995375), 29.8, (25.0006694, 25.0006999)),
    }
    notes = {
        "239022": "Equations 6 and 7 print the shifts as 2.1e-6 and 3.0e-6 Ω, ten times too small.",
        "220371": "From Table 7, which prints B as 8.7e-6 and differs from Table 5 in two entries.",
    }
    for name, (polynomial, shift, table) in curves.items():
        curve = drift.drift(lab, name).curve
        assert curve
        for letter, value, ours, within in zip(
            "CBA", polynomial, curve.polynomial, (1e-11, 1e-10, 1e-7), strict=True
        ):
            yield Case(f"{name}: {letter}", value, ours, within)
        yield Case(f"{name}: shift at 20 °C / µΩ", shift, micro(curve.shift_ohm), 0.05, notes[name])
        rows = standards.look_up_table(lab, name, [19.5, 20.5], dt.date(1991, 12, 2)).table
        at = dict(zip(("19.5", "20.5"), table, strict=True))
        yield from _each(name + ": R at {} °C / Ω", at, [row.value_ohm for row in rows], 1e-7)
    history = drift.drift(lab, "239022")
    assert history.drift and history.curve and history.loading_at_1_ma_ohm
    first = history.certificates[0].value_ohm
    yield Case(
        "239022: 1982 value in the 1990 ohm / Ω", 24.999785, first, 5e-7, "Printed as 24.999783."
    )
    note = "The paper's 0.11 rests on that misprint."
    yield Case("239022: drift / mK a year", 0.11, history.drift.end_to_end.mk_per_year, 0.01, note)
    yield Case("Loading at 1 mA / nΩ", 3.75, 1e9 * history.loading_at_1_ma_ohm, 0.005)
    note = "The conclusion prints 0.6 mK."
    yield Case(
        "239022: error of 1 K / mK",
        0.7,
        history.curve.alpha_ppm_per_k * history.mk_per_ppm,
        0.05,
        note,
    )


def _scales() -> Iterator[Case]:
    table_1 = {"e-H2": 0.00119007, "Ar": 0.21585975, "Hg": 0.84414211, "Ga": 1.11813889}
    table_1 |= {"Sn": 1.89279768, "Zn": 2.56891730, "Al": 3.37600860, "Ag": 4.28642053}
    yield from _each("Wr({})", table_1, [wr(FIXED_POINTS[p].t90_c) for p in table_1], 6e-9)
    demo = {"a5": -2.79669475795774e-4, "b5": -3.199472366290438e-4, "a7": -2.982376094442697e-4}
    demo |= {"b7": -2.3472161369208e-5, "c7": 5.058518332814592e-6}
    t90_c = {"21.563901": -38.8344, "28.561074": 29.7646, "48.342838": 231.927, "86.217653": 660.32}
    ours = Scale.from_coefficients(demo, rtpw_ohm=25.544261).t90_c(
        np.array(list(map(float, t90_c)))
    )
    note = "Isotech's sample certificate, serial Demo, 2004."
    yield from _each("t90 of {} Ω / °C", t90_c, ours.tolist(), 1e-6, note)
    cvd = Scale.from_coefficients({"A": 3.913e-3, "B": -6.056e-7, "C": 1.372e-12}, r0_ohm=100.0189)
    note = "The Callendar–Van Dusen example in the documentation of MSL's msl-equipment."
    yield Case("R at −10.2 °C / Ω", 96.02059984653798, cvd.resistance_ohm(-10.2), 1e-8, note)
