"""What a standard resistor's certificates say about a whole calibration."""

import dataclasses
import datetime as dt
import math
from bisect import bisect_right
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
    moved, newest_of = [], _newest(runs)
    for run in runs:
        resistor, factor = run.facts.resistor, 1.0
        if resistor and run.facts.resistor_certificates and _by_ratio(run):
            own, newest = run.facts.resistor_certificates[-1].date, newest_of[resistor.id]
            history = _history(facts, resistor) if own < newest else []
            for number, new in enumerate(history):
                if own < new.date <= newest:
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


class Drift:
    """A resistor's certificates, worked out once for all the runs of a calibration."""

    def __init__(self, facts: CalibrationFacts, resistor: Resistor, method: Method) -> None:
        self._resistor, self._method = resistor, method.resistor
        self._history = _history(facts, resistor)
        self._values = [certified_ohm(each, resistor, method.resistor) for each in self._history]
        self._lines: dict[int, DriftLine] = {}  # by the number of certificates
        self._found: dict[tuple[dt.date, dt.date, bool], float | None] = {}

    def u_ppm(self, run: Measured, runs: Sequence[Measured]) -> float | None:
        """How far the value used may be from the resistor's value on the day. None if nothing tells.

        It is the drift that the certificates so far predict and that was not corrected, with the
        uncertainty of that prediction. A later certificate counts only if it contradicts them, so
        that a routine one leaves earlier calibrations as they are.
        """
        day = run.facts.started_at.date()
        until = _newest(runs)[self._resistor.id] if run.resistor_correction_mk else day
        if (case := (day, until, _by_ratio(run))) not in self._found:
            self._found[case] = self._u_ppm(*case)
        return self._found[case]

    def _u_ppm(self, day: dt.date, until: dt.date, by_ratio: bool) -> float | None:
        history, values = self._history, self._values
        known = bisect_right(history, until, key=lambda each: each.date)
        if not known:
            return None
        last, last_ohm = history[known - 1], values[known - 1]
        line, parts = None, []
        if known > 1:
            used_ohm = last_ohm
            if by_ratio and last.date <= day:
                used_ohm = value_on(day, history, self._resistor, self._method)
            line = self._line(known)
            parts = [last_ohm + line.change_ohm(day) - used_ohm]
            parts.append((line.u_ohm_per_day or 0.0) * (day - last.date).days)
        if known < len(history):
            new = history[known]
            surprise_ohm = values[known] - last_ohm - (line.change_ohm(new.date) if line else 0.0)
            # It may have happened at any time between the two certificates.
            elapsed = max((day - last.date) / (new.date - last.date), 0)
            by_then_ohm = surprise_ohm * math.sqrt(elapsed)
            expected_ohm = math.hypot(*parts, last.u_ohm or 0.0, new.u_ohm or 0.0)
            if abs(by_then_ohm) > _CONTRADICTS_SIGMA * expected_ohm:
                parts.append(by_then_ohm)
        return 1e6 * math.hypot(*parts) / last_ohm if parts else None

    def _line(self, known: int) -> DriftLine:
        if known not in self._lines:
            first = self._history[:known]
            self._lines[known] = DriftLine.through(
                [c.date for c in first], self._values[:known], [c.u_ohm for c in first]
            )
        return self._lines[known]


def _history(facts: CalibrationFacts, resistor: Resistor) -> list[ResistorCertificate]:
    """Oldest first. Of two with one date, the one given later counts."""
    by_date = {each.date: each for each in facts.resistor_histories.get(resistor.id, ())}
    return [by_date[date] for date in sorted(by_date)]


def _by_ratio(run: Measured) -> bool:
    """Values in ohms were worked out elsewhere, with a resistor's value that is not on record."""
    if signals := run.zero_power.signals:
        return "ratio" in (signals.thermometer, signals.reference)
    return any(term.source == "resistor_certificate" for term in run.zero_power.terms)


def _newest(runs: Sequence[Measured]) -> dict[str, dt.date]:
    """By resistor, the date of the latest certificate that any of the runs was worked out with."""
    dated = (
        (run.facts.resistor.id, run.facts.resistor_certificates[-1].date)
        for run in runs
        if run.facts.resistor and run.facts.resistor_certificates
    )
    return dict(sorted(dated))
