"""Thermometers as they really are: their curves, and the populations they come from."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from calrec.metrology.its90 import dwr_dt, wr
from practice.chance import Floats, log_uniform

Kind = Literal["sprt", "secondary", "industrial"]

POINTS_C = {
    "Ar": -189.3442, "Hg": -38.8344, "H2O": 0.01, "Ga": 29.7646,
    "In": 156.5985, "Sn": 231.928, "Zn": 419.527, "Al": 660.323,
}  # fmt: skip
IEC_A, IEC_B, IEC_C = 3.9083e-3, -5.775e-7, -4.183e-12

_SN, _ZN = wr(POINTS_C["Sn"]) - 1, wr(POINTS_C["Zn"]) - 1
# Thermometers that agree at these points differ between them (CCT/08-19-rev2, type 3).
_KNOTS_C = np.array([POINTS_C[point] for point in ("Ar", "Hg", "H2O", "Sn", "Zn", "Al")])
_BETWEEN_KNOTS_MK = np.array([0.14, 0.08, 0.2, 0.26, 0.43])


@dataclass(frozen=True)
class Its90Curve:
    """W − Wr is nearly proportional to Wr − 1. All else is small."""

    a: float
    b: float
    c: float  # of the cubic that vanishes at water, tin and zinc: type 1 non-uniqueness
    a_cold: float
    b_cold: float
    between_knots_mk: Floats

    def ratio(self, t90_c: Floats) -> Floats:
        x = wr(t90_c) - 1
        warm = self.a * x + self.b * x**2 + self.c * x * (x - _SN) * (x - _ZN)
        cold = self.a_cold * x + self.b_cold * x * np.log1p(x)
        place = np.interp(t90_c, _KNOTS_C, np.arange(len(_KNOTS_C)))
        interval = np.minimum(place.astype(int), len(_KNOTS_C) - 2)
        part = place - interval
        own_mk = self.between_knots_mk[interval] * 4 * part * (1 - part)
        return 1 + x + np.where(x < 0, cold, warm) + 4e-6 * own_mk


@dataclass(frozen=True)
class IecCurve:
    a: float
    b: float
    c: float

    def ratio(self, t90_c: Floats) -> Floats:
        cold = np.where(t90_c < 0, self.c * (t90_c - 100) * t90_c**3, 0)
        return 1 + self.a * t90_c + self.b * t90_c**2 + cold


@dataclass
class Probe:
    """The thermometer under calibration."""

    kind: Kind
    nominal_ohm: float
    unit_ohm: float
    curve: Its90Curve | IecCurve
    heating_mk: float  # at 1 mA in water
    heating_growth: float  # its relative rise for each 250 K
    lag_s: float  # behind a reference thermometer
    extra_b: float = 0.0  # curvature beyond that of its platinum, per K²

    def heating_mk_at(self, t90_c: float | Floats) -> float | Floats:
        return self.heating_mk * (1 + self.heating_growth * t90_c / 250)

    def ohm(self, sensor_c: Floats) -> Floats:
        return self.unit_ohm * (self.curve.ratio(sensor_c) + self.extra_b * sensor_c**2)

    def ohm_per_mk(self, t90_c: float) -> float:
        """Near enough to give sizes to noise and mishaps."""
        return 1e-3 * self.unit_ohm * dwr_dt(t90_c)


def _its90_curve(rng: Generator, a: float, b: float, b_scatter: float) -> Its90Curve:
    return Its90Curve(
        a=a,
        b=rng.normal(b, b_scatter),
        c=rng.normal(0, 6e-6),
        a_cold=rng.normal(a, 1.5e-5),
        b_cold=rng.normal(0, 1.5e-5),
        between_knots_mk=rng.normal(0, _BETWEEN_KNOTS_MK),
    )


def draw_probe(rng: Generator, kind: Kind, may_follow_iec: bool) -> Probe:
    growth = rng.uniform(0, 0.15)
    curve: Its90Curve | IecCurve
    if kind == "sprt":
        # a spans Ďuriš's and Gwilliam's thermometers; b is that of Ainsworth's 5628.
        curve = _its90_curve(rng, -rng.uniform(2e-5, 4.5e-4), -8e-6, 1.3e-5)
        # On real certificates up to aluminium, the cubic term opposes the quadratic one.
        curve = replace(curve, c=rng.normal(-0.35 * curve.b, 4e-6))
        return Probe(kind, 25.5, rng.uniform(24.8, 25.7), curve, rng.uniform(0.5, 3), growth, 3)
    if kind == "secondary":
        # Ainsworth's 5626, or now and then the 5614, less what self-heating explains.
        b, scatter, heating_mk = (-7e-6, 1.2e-5, 5) if rng.random() < 0.7 else (-3.3e-5, 2.4e-5, 8)
        curve = _its90_curve(rng, -log_uniform(rng, 1e-4, 1.5e-3), b, scatter)
        heating_mk *= rng.uniform(0.8, 1.2)
        return Probe(kind, 100, rng.normal(100, 0.3), curve, heating_mk, growth, rng.uniform(2, 20))
    if may_follow_iec and rng.random() < 0.5:
        curve = IecCurve(IEC_A * rng.normal(1, 3e-4), IEC_B * rng.normal(1, 5e-3), IEC_C)
    else:
        curve = _its90_curve(rng, rng.normal(-0.0193, 3e-4), -5e-5, 5e-5)
    heating_mk = log_uniform(rng, 3, 30)
    return Probe(kind, 100, rng.normal(100, 0.03), curve, heating_mk, growth, rng.uniform(5, 40))


@dataclass
class ReferenceSprt:
    """It follows its certificate, but for that certificate's error and any shift since."""

    rtpw_ohm: float
    a: float
    b: float
    u_mk: float
    error_mk: float
    heating_mk: float
    certified_ma: float = 1.0
    shift_mk: float = 0.0  # at the water point
    strained: bool = False  # strain adds a resistance, whereas oxidation multiplies it

    def ohm(self, t90_c: Floats, current_ma: float | Floats) -> Floats:
        # A certificate is at its best at the water point.
        error_mk = self.error_mk * np.minimum(1, 0.15 + np.abs(t90_c) / 150)
        heating_mk = self.heating_mk * (current_ma**2 - self.certified_ma**2)
        w = ideal = wr(t90_c + 1e-3 * (error_mk + heating_mk))
        for _ in range(3):
            w = ideal + self.a * (w - 1) + np.where(w > 1, self.b, 0) * (w - 1) ** 2
        return self.rtpw_ohm * (
            w + 1e-3 * self.shift_mk * dwr_dt(0.01) * (1 if self.strained else w)
        )


def draw_reference(rng: Generator) -> ReferenceSprt:
    u_mk = log_uniform(rng, 0.4, 1.5)
    return ReferenceSprt(
        rtpw_ohm=rng.uniform(24.8, 25.7),
        a=-rng.uniform(2e-5, 3e-4),
        b=rng.normal(-8e-6, 1e-5),
        u_mk=u_mk,
        error_mk=rng.normal(0, u_mk),
        heating_mk=rng.uniform(0.5, 3),
    )
