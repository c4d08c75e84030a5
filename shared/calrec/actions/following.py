"""Recording runs live from a growing log."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from calrec.actions.batches.importing import listed_for, member_options
from calrec.actions.capturing import CaptureTarget, look_up_target
from calrec.actions.imports.checks import check_reference_current, check_stated_temperature
from calrec.actions.imports.planning import provenance
from calrec.actions.imports.runs_in_log import NEVER_STEADY, fingerprint
from calrec.base.errors import CalrecError
from calrec.base.pressure import Pressure
from calrec.base.readings import Readings, from_us
from calrec.bench import Bench, Run
from calrec.capture.log_tail import FollowedProbe, LogTail
from calrec.compute.facts import Reference
from calrec.lab.lab import Lab
from calrec.record.events.drafts import Draft
from calrec.record.events.measurement import FileImported
from calrec.record.ledger.planning import reference_in_use
from calrec.record.store.kept_files import keep
from calrec.tables.log import Log
from calrec.tables.options import ReadOptions


@dataclass(frozen=True)
class LoggedProbe:
    """A thermometer in a log, and where its readings go."""

    target: CaptureTarget
    options: ReadOptions
    reference: str | None
    certified: Reference | None = None  # that reference as it is today, where the lab can be read


def look_up_probes(
    lab: Lab,
    calibration: str | None,
    batch: str | None,
    cell: str,
    bench: str | None,
    options: ReadOptions,
    reference: str | None,
) -> list[LoggedProbe]:
    """The one of `calibration`, or else those of `batch`."""
    ledger, chosen = lab.ledger(), {calibration or "": options}
    if batch is not None:
        listed = listed_for(ledger, batch, cell)
        chosen = {m.calibration: member_options(listed, m.channel, options) for m in listed.members}
        reference = reference or listed.reference
    certified = reference_in_use(ledger, reference, lab.now())[0]
    return [
        LoggedProbe(look_up_target(lab, name, cell, bench), own, reference, certified)
        for name, own in chosen.items()
    ]


def follow_log(
    bench: Bench,
    probes: Sequence[LoggedProbe],
    path: Path,
    idle_s: float | None,
    pressure: Pressure,
    tell: Callable[[str], None],
) -> LogTail:
    """Until Ctrl-C, or `idle_s` without growth. All runs are then closed."""

    def open_run(probe: LoggedProbe, log: Log, readings: Readings) -> Run:
        target = probe.target
        if fault := _fault(probe, log, readings):
            raise CalrecError(f"{path}: {fault}")
        if run := target.imported.get(fingerprint(readings)):
            raise CalrecError(f"{path} was imported as {run}. Import it again to add new rows.")
        started_at = from_us(readings["time_us"][0])
        name = f"{started_at:%Y%m%dT%H%M%S}-{fingerprint(readings, target.calibration)[:6]}"
        tell(f"Following {path} as run {bench.name}/{name} of {target.calibration}.")
        return bench.open_run(
            target.calibration,
            target.cell,
            reference=probe.reference,
            name=name,
            started_at=started_at,
            pressure_kpa=pressure.kpa,
            u_pressure_kpa=pressure.u_kpa,
        )

    followed = [
        FollowedProbe(
            options=each.options.model_copy(
                update={
                    "timezone": each.options.timezone or each.target.timezone,
                    "skip_bad_rows": True,
                }
            ),
            in_bath=each.target.point in ("bath", None),
            open_run=partial(open_run, each),
            label=f"{each.target.calibration}: " if len(probes) > 1 else "",
        )
        for each in probes
    ]
    tail = LogTail(path, followed, tell)
    with contextlib.suppress(KeyboardInterrupt):
        tail.follow(idle_s)
    tail.take(finished=idle_s is not None, last=True)
    tail.close()
    for each in followed:
        each.fault = each.fault or (None if each.runs else f"{path}: {NEVER_STEADY}")
    if not any(each.runs for each in followed):
        raise CalrecError(f"Nothing was captured. {followed[0].fault}")
    return tail


def _fault(probe: LoggedProbe, log: Log, readings: Readings) -> str | None:
    if log.reference_ma and probe.reference is None:
        return "name the thermometer on the reference's channel with --reference."
    if log.reference_ma and probe.certified:
        return check_reference_current(log.reference_ma, probe.certified)
    return check_stated_temperature(readings, probe.options, probe.target.cell, probe.target.point)


def keep_source(lab: Lab, tail: LogTail) -> None:
    """Keep a scanner's log, for only it holds the reference's own readings."""
    ledger = lab.ledger()
    sha256, kept = keep(tail.content, ledger.positions)
    drafts = []
    for probe in tail.probes:
        for sent in probe.runs.values() if probe.options.reference_channel and probe.log else ():
            earlier = ledger.facts(f"run/{sent.run.id}", FileImported)
            first = sum(fact.payload.count for fact in earlier)
            if probe.log and first < len(sent.readings):
                rows = (sent.readings, sent.lines, first, probe.options, probe.log.left_out)
                drafts.append(Draft(provenance(sent.run.id, tail.path, sha256, *rows)))
    if drafts:
        lab.submit([*kept, *drafts])
