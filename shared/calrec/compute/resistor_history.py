"""What a standard resistor's certificates say about a whole calibration."""

import dataclasses
import datetime as dt
import math
from collections.abc import Sequence

from calrec.compute.facts import CalibrationFacts
from calrec.compute.points import Measured
from calrec.compute.reference import resistor_share
from calrec.compute.run_resistor import certified_ohm, value_on
from calrec.domain.equipment import Resistor, ResistorCertificate
from calrec.domain.method import Method
from calrec.metrology.drift import DriftLine

_CONTRADICTS_SIGMA = 2.0


def on_one_certificate(
    facts: CalibrationFacts, runs: Sequence[Measured], method: Method
) -> list[Measured]:
    """Ratios from before a resistor's new certificate, moved by the step that it makes."""
    moved = []
    for run in runs:
        resistor, factor = run.facts.resistor, 1.0
        if resistor and run.facts.resistor_certificates and _by_ratio(run):
            history = _history(facts, resistor)
            for number, new in enumerate(history):
                if run.facts.resistor_certificates[-1].date < new.date <= _newest(run, runs):
                    before = (
                        history if method.resistor.value == "interpolated" else history[:number]
                    )
                    factor *= certified_ohm(new, resistor, method.resistor)
                    factor /= value_on(new.date, before, resistor, method.resistor)
        if change_ohm := (factor - 1) * run.resistance_ohm * resistor_share(run):
            run = dataclasses.replace(
                run,
                resistance_ohm=run.resistance_ohm + change_ohm,
                resistor_correction_mk=1e3 * change_ohm / run.slope_ohm_per_k,
            )
        moved.append(run)
    return moved


def u_drift_ppm(
    facts: CalibrationFacts, run: Measured, runs: Sequence[Measured], method: Method
) -> float | None:
    """How far the value used may be from the resistor's value on the day. None if nothing tells.

    It is the drift that the certificates so far predict and that was not corrected, with the
    uncertainty of that prediction. A later certificate counts only if it contradicts them, so that
    a routine one leaves earlier calibrations as they are.
    """
    resistor, day = run.facts.resistor, run.facts.started_at.date()
    assert resistor
    history = _history(facts, resistor)
    until = _newest(run, runs) if run.resistor_correction_mk else day
    known = [each for each in history if each.date <= until]
    if not known:
        return None
    values = [certified_ohm(each, resistor, method.resistor) for each in history]
    last, last_ohm = known[-1], values[len(known) - 1]
    used_ohm = last_ohm
    if _by_ratio(run) and last.date <= day:
        used_ohm = value_on(day, history, resistor, method.resistor)
    line, parts = None, []
    if len(known) > 1:
        line = DriftLine.through(
            [c.date for c in known], values[: len(known)], [c.u_ohm for c in known]
        )
        parts = [last_ohm + line.change_ohm(day) - used_ohm]
        parts.append((line.u_ohm_per_day or 0.0) * (day - last.date).days)
    if later := history[len(known) : len(known) + 1]:
        [new] = later
        surprise_ohm = values[len(known)] - last_ohm - (line.change_ohm(new.date) if line else 0.0)
        # It may have happened at any time between the two certificates.
        by_then_ohm = surprise_ohm * math.sqrt(max((day - last.date) / (new.date - last.date), 0))
        expected_ohm = math.hypot(*parts, last.u_ohm or 0.0, new.u_ohm or 0.0)
        if abs(by_then_ohm) > _CONTRADICTS_SIGMA * expected_ohm:
            parts.append(by_then_ohm)
    return 1e6 * math.hypot(*parts) / last_ohm if parts else None


def _history(facts: CalibrationFacts, resistor: Resistor) -> list[ResistorCertificate]:
    """Oldest first. Of two with one date, the one given later counts."""
    by_date = {each.date: each for each in facts.resistor_histories.get(resistor.id, ())}
    return [by_date[date] for date in sorted(by_date)]


def _by_ratio(run: Measured) -> bool:
    """Values in ohms were worked out elsewhere, with a resistor's value that is not on record."""
    if signals := run.zero_power.signals:
        return "ratio" in (signals.thermometer, signals.reference)
    return any(term.source == "resistor_certificate" for term in run.zero_power.terms)


def _newest(run: Measured, runs: Sequence[Measured]) -> dt.date:
    """The date of the latest certificate that any run on the same resistor was worked out with."""
    return max(
        other.facts.resistor_certificates[-1].date
        for other in runs
        if other.facts.resistor_certificates
        and other.facts.resistor
        and run.facts.resistor
        and other.facts.resistor.id == run.facts.resistor.id
    )
