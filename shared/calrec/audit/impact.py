"""Everything that depends on a piece of equipment, and what an error in it would do."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from msgspec import UNSET, UnsetType

from calrec.audit.comparison import ResultDifference
from calrec.audit.reuse import RunSources
from calrec.audit.what_if import CertificateShift, reference_calibration, what_if
from calrec.base.answers import Answer, Composite, Inline
from calrec.base.errors import CalrecError
from calrec.base.readings import Readings
from calrec.compute.calibration_result import Calibration
from calrec.compute.facts import RunFacts
from calrec.domain.equipment import CellCertificate
from calrec.lab.lab import Lab, Progress
from calrec.lab.period import Period
from calrec.queries.lookup import find_equipment
from calrec.record.events.decisions import CertificateIssued
from calrec.record.events.measurement import RunSetup
from calrec.record.ledger import derive
from calrec.record.ledger.certificates import issued_for
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.ledger.planning import plan
from calrec.record.store.interface import Record

_RATIOS, _OHMS = ("ratio", "reference_ratio"), ("resistance_ohm", "reference_ohm")


class Dependant(Answer):
    calibration: str
    thermometer: str
    customer: str | None
    runs: list[str]
    through: str | None  # a reference thermometer, where the dependence is indirect
    certificates: list[str]


class Affected(Composite):
    """A dependant, and what the error does to it if one was given."""

    dependant: Inline[Dependant]
    difference: Inline[ResultDifference | None]
    in_force: list[CertificateShift] | UnsetType

    @property
    def certificates_to_report(self) -> list[str]:
        if self.in_force is UNSET:
            return self.dependant.certificates
        return [each.number for each in self.in_force if each.significant]


class CustomerToTell(Answer):
    customer: str | None
    certificates: list[str]


class Impact(Answer):
    kind: str
    id: str
    error_ppm: float | None
    error_mk: float | None
    fraction: float
    calibrations: list[Affected]
    certificates: list[str]
    customers: list[CustomerToTell]


@dataclass(frozen=True)
class Suspect:
    """An error is the true value minus the one that was used."""

    kind: str
    id: str
    period: Period
    error_ppm: float = 0.0
    error_mk: float = 0.0

    def used_in(self, run: RunFacts) -> bool:
        used = {
            "resistor": run.resistor and run.resistor.id,
            "bridge": run.bridge.id,
            "bench": run.bench.id,
            "cell": run.cell.id,
            "thermometer": run.reference_id,
        }
        return used[self.kind] == self.id and self.period.holds(run.started_at)

    def corrected(
        self, record: Record, _: Ledger, plans: Sequence[Plan]
    ) -> list[tuple[Calibration, RunSources]]:
        """The calibrations as they would have come out with the true value."""
        readings = derive.readings_of(record, [run for each in plans for run in each.ended_runs])
        return [
            (self._corrected(each, readings), RunSources(runs_from_readings=len(each.ended_runs)))
            for each in plans
        ]

    def _corrected(self, supposed: Plan, readings: Mapping[str, Readings]) -> Calibration:
        true_readings = dict(readings)
        touched = {r.facts.id: r.facts for r in supposed.ended_runs if self.used_in(r.facts)}
        for run in touched if self.error_ppm else ():
            true_readings[run] = readings[run].copy()
            for column in self._scaled(touched[run]):
                true_readings[run][column] *= 1 + 1e-6 * self.error_ppm
        values = derive.zero_powers(supposed, true_readings)
        runs = []
        for each in supposed.runs:
            if self.error_mk and (name := each.facts.id) in touched:
                if (measured_c := values[name].temperature_c) is not None:
                    true_c = measured_c + self.error_mk / 1000
                    values[name] = values[name].model_copy(update={"temperature_c": true_c})
                else:
                    each = dataclasses.replace(each, facts=self._with_offset(each.facts))
            runs.append(each)
        return derive.calibration(supposed.with_runs(runs), values)

    def _scaled(self, run: RunFacts) -> tuple[str, ...]:
        """Ohms may have been worked out from the resistor, unless a certified readout gave them."""
        by_readout = run.bridge_certificate and run.bench.ohms_from == "readout"
        return _RATIOS if self.kind == "resistor" and by_readout else (*_RATIOS, *_OHMS)

    def _with_offset(self, run: RunFacts) -> RunFacts:
        none = CellCertificate(
            number="none", issued_by="nobody", date=run.started_at.date(), offset_mk=0
        )
        certificate = run.cell_certificate or none
        true = certificate.model_copy(update={"offset_mk": certificate.offset_mk + self.error_mk})
        return dataclasses.replace(run, cell_certificate=true)


def impact(
    lab: Lab,
    name: str,
    period: Period,
    ppm: float | None,
    mk: float | None,
    fraction: float,
    progress: Progress | None = None,
) -> Impact:
    item = find_equipment(lab, name)
    suspect = Suspect(item.kind, item.id, period, ppm or 0.0, mk or 0.0)
    by_temperature = suspect.kind in ("cell", "thermometer")
    if (ppm if by_temperature else mk) is not None:
        raise CalrecError(
            f"Give the error of a {suspect.kind} with --{'mk' if by_temperature else 'ppm'}."
        )
    if not abs(ppm or mk or 0) <= 1e5:
        raise CalrecError("That error is not a number, or too large to be a correction.")
    ledger = lab.ledger()
    dependants = _dependants(ledger, suspect)
    if ppm is None and mk is None:
        rows = [Affected(dependant=d, difference=None, in_force=UNSET) for d in dependants.values()]
    else:
        method = ledger.method().parameters
        rows = [
            Affected(
                dependant=dependants[row.calibration],
                difference=row.difference,
                in_force=row.in_force,
            )
            for row in what_if(
                lab.record, ledger, list(dependants), method, fraction, suspect.corrected, progress
            )
        ]
    to_tell: dict[str | None, list[str]] = {}
    for row in rows:
        if numbers := row.certificates_to_report:
            to_tell.setdefault(row.dependant.customer, []).extend(numbers)
    return Impact(
        kind=suspect.kind,
        id=suspect.id,
        error_ppm=ppm,
        error_mk=mk,
        fraction=fraction,
        calibrations=rows,
        certificates=[number for each in dependants.values() for number in each.certificates],
        customers=[CustomerToTell(customer=who, certificates=c) for who, c in to_tell.items()],
    )


def _dependants(ledger: Ledger, suspect: Suspect) -> dict[str, Dependant]:
    rows: dict[str, Dependant] = {}

    def add(whole: Plan, runs: list[str], through: str | None) -> None:
        name, thermometer = whole.facts.id, whole.facts.thermometer.id
        if not runs or name in rows:
            return
        rows[name] = Dependant(
            calibration=name,
            thermometer=thermometer,
            customer=whole.job.customer,
            runs=runs,
            through=through,
            certificates=[issued.number for issued in issued_for(ledger, name)],
        )
        for user in sorted(ledger.users(f"thermometer/{thermometer}") - rows.keys()):
            further = plan(ledger, user)
            using = [
                run.facts.id for run in further.runs if reference_calibration(ledger, run) == name
            ]
            indirect.append((further, using, thermometer))

    indirect: list[tuple[Plan, list[str], str]] = []
    for name in sorted(ledger.users(f"{suspect.kind}/{suspect.id}")):
        whole = plan(ledger, name)
        runs = [run.id for run in whole.facts.runs if suspect.used_in(run)]
        add(whole, runs or _once_used(ledger, name, suspect), None)
    while indirect:
        add(*indirect.pop(0))
    return rows


def _once_used(ledger: Ledger, calibration: str, suspect: Suspect) -> list[str]:
    """Runs that a certificate took with this equipment, before a correction said otherwise."""
    subject, field = f"calibration/{calibration}", suspect.kind.replace("thermometer", "reference")
    certified = [
        f.event.position for f in ledger.members(subject, "certificate", CertificateIssued)
    ]
    return [
        run.payload.run
        for run in ledger.members(subject, "run", RunSetup)
        for versions in [ledger.facts(run.event.subject, RunSetup)]
        if suspect.period.holds(getattr(versions[0].payload, "started_at", None))
        and any(
            getattr(old.payload, field) == suspect.id
            and old.payload.calibration == calibration
            and any(old.event.position < at < new.event.position for at in certified)
            for old, new in pairwise(versions)
        )
    ]
