"""Equipment, runs and logs for tests of the plateau and zero-power stages."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from calrec.base.readings import make_readings, to_us
from calrec.compute.facts import RunFacts
from calrec.compute.plateaus import find_plateaus
from calrec.compute.zero_power import extrapolate
from calrec.domain.equipment import (
    BenchWiring,
    Bridge,
    Cell,
    Resistor,
    ResistorCertificate,
    Thermometer,
)
from calrec.domain.method import Method
from calrec.simulation.runs import SimulatedThermometer, sensor_t90_c, simulate_run

START = dt.datetime(2026, 3, 2, 9, tzinfo=dt.UTC)
METHOD = Method()
SPRT = Thermometer(id="SPRT-1", kind="sprt", nominal_ohm=25.5)
BRIDGE = Bridge(id="BR-1", linearity_ppm=0.1, current_tolerance_percent=1.0)
RESISTOR = Resistor(id="RS-1", nominal_ohm=25, alpha_ppm_per_k=2.87, beta_ppm_per_k2=-0.1017)
RESISTOR_OHM = 24.999905
TRUTH = SimulatedThermometer()
MK = 1e-4  # in Ω, near enough, for a 25 Ω thermometer


def shared(path):
    found = Path(__file__).resolve().parents[2] / "shared" / path
    if not found.exists():
        pytest.skip(f"../shared/{path} is not beside the repository")
    return found


def cell(point="H2O", depth_m=0.2):
    return Cell(
        id=f"{point}-1", point=point, immersion_depth_m=None if point == "bath" else depth_m
    )


def certificate(date="2025-11-03", value_ohm=RESISTOR_OHM, **fields):
    return ResistorCertificate(
        number=f"R-{date}", issued_by="NMI", date=date, value_ohm=value_ohm, **fields
    )


def facts(point="H2O", **changes):
    run = RunFacts(
        id="run-1",
        started_at=START,
        thermometer=SPRT,
        cell=cell(point),
        bench=BenchWiring(id="B1", bridge="BR-1", resistor="RS-1"),
        bridge=BRIDGE,
        resistor=RESISTOR,
        resistor_certificates=(certificate(u_ohm=5e-6),),
    )
    return replace(run, **changes)


def log(point="H2O", seed=1, **options):
    return simulate_run(TRUTH, cell(point), RESISTOR, RESISTOR_OHM, START, seed, **options)


def true_ohm(point="H2O"):
    return TRUTH.resistance_ohm(sensor_t90_c(cell(point)))


def rows(current_ma, minutes=None, start=START, **measured):
    """Summary rows, ten minutes apart unless told otherwise."""
    minutes = 10 * np.arange(len(current_ma)) if minutes is None else np.asarray(minutes)
    return make_readings(to_us(start) + minutes * 60_000_000, current_ma=current_ma, **measured)


def method(**sections):
    return Method.model_validate(sections)


def zero_power(run, readings, method=METHOD):
    return extrapolate(run, find_plateaus(run, readings, method), method)


def checks(result):
    return {flag.check: flag.status for flag in result.flags}
