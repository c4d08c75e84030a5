"""The water runs of reference thermometers that bear on a comparison."""

import datetime as dt
from collections.abc import Iterator, Sequence

from calrec.compute.facts import Reference, RunFacts
from calrec.record.events.decisions import CertificateIssued
from calrec.record.events.equipment import CellRegistered
from calrec.record.events.measurement import CalibrationEvent, RunClosed, RunOpened, RunSetup
from calrec.record.ledger.ledger import Fact, Ledger

_ON_EACH_SIDE = 2  # so that one that gives no value does not hide the next


def water_checks(ledger: Ledger, runs: Sequence[RunFacts]) -> list[Fact[RunSetup]]:
    """Those nearest in time to each run that has a reference, since that one's certificate."""
    by_certificate: dict[tuple[str, str], list[tuple[dt.datetime, Fact[RunSetup]]]] = {}
    chosen: dict[tuple[dt.datetime, str], Fact[RunSetup]] = {}
    for run in runs:
        if (reference := run.reference) is None or run.voided is not None:
            continue
        key = (reference.thermometer.id, reference.certificate)
        if key not in by_certificate:
            found = _since_certificate(ledger, reference)
            by_certificate[key] = sorted(found, key=lambda each: (each[0], each[1].payload.run))
        checks = by_certificate[key]
        before = sum(time <= run.started_at for time, _ in checks)
        for time, setup in checks[max(before - _ON_EACH_SIDE, 0) : before + _ON_EACH_SIDE]:
            chosen[time, setup.payload.run] = setup
    return [chosen[key] for key in sorted(chosen)]


def _since_certificate(
    ledger: Ledger, reference: Reference
) -> Iterator[tuple[dt.datetime, Fact[RunSetup]]]:
    since = dt.datetime.combine(reference.date, dt.time(), dt.UTC)
    if reference.issued_by is None:
        since = ledger.get(
            "certificate", reference.certificate, CertificateIssued
        ).payload.calibrated_at
    for name in ledger.calibrations_of(reference.thermometer.id):
        opened = ledger.get("calibration", name, CalibrationEvent)
        if opened.payload.job.thermometer != reference.thermometer.id:
            continue
        for setup in ledger.members(opened.event.subject, "run", RunSetup):
            run, subject = setup.payload, setup.event.subject
            started_at = ledger.get("run", run.run, RunOpened).payload.started_at
            if (
                run.calibration == name
                and started_at > since
                and run.reference is None
                and ledger.get("cell", run.cell, CellRegistered).payload.item.point == "H2O"
                and ledger.latest(subject, RunClosed)
                and not ledger.is_void(run.run)
            ):
                yield started_at, setup
