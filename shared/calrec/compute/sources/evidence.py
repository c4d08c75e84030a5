"""What a source of uncertainty that spans several runs is worked out from."""

from collections.abc import Sequence
from dataclasses import dataclass

from calrec.compute.facts import CalibrationFacts
from calrec.compute.pairing import Pairing
from calrec.compute.points import Measured
from calrec.compute.sources.run_terms import RunTerms
from calrec.domain.method import Method
from calrec.metrology.numerics import Floats


@dataclass(frozen=True)
class Evidence:
    facts: CalibrationFacts
    method: Method
    pairing: Pairing
    current_ma: float
    ohm: Floats  # of the counted runs, at that current
    reference_checks: Sequence[Measured]
    entries: dict[str, RunTerms]  # of the counted runs, by id; a source adds its terms to these

    def entry(self, run: Measured) -> RunTerms:
        """Of any run. What is added to one that is not counted goes nowhere."""
        return self.entries.get(run.id) or RunTerms.of(run)
