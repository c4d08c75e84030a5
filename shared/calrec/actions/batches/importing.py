"""A scanner's log into the calibrations of a batch. A probe that fails stops no other."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec import field

from calrec.actions.imports.planning import ImportPlan, prepare
from calrec.actions.imports.reports import ImportedRun, report_import
from calrec.actions.imports.runs_in_log import Destination, Replacement
from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab, Progress
from calrec.record.events.batches import BatchListed
from calrec.record.events.drafts import Draft
from calrec.record.events.equipment import CellRegistered
from calrec.record.events.measurement import CalibrationEvent
from calrec.record.ledger.ledger import Ledger
from calrec.tables.log import ReferenceLogs
from calrec.tables.options import ReadOptions
from calrec.tables.row_filter import OTHER_CHANNEL


class ProbeImport(Answer):
    channel: str
    thermometer: str
    calibration: str
    added: int = 0  # readings
    runs: list[ImportedRun] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    reason: str | None = None  # why nothing of it was recorded


class BatchImport(Answer):
    batch: str
    dry_run: bool
    added: int
    calibrations: list[ProbeImport]


@dataclass(frozen=True)
class PlannedProbe:
    channel: str
    thermometer: str
    calibration: str
    plan: ImportPlan | CalrecError


def plan_batch(
    lab: Lab,
    name: str,
    paths: Sequence[Path],
    bench: str,
    cell: str | None,
    summary: bool,
    options: ReadOptions,
    replacement: Replacement | None = None,
    progress: Progress | None = None,
) -> list[PlannedProbe]:
    """Raises if no probe can be read, for then the fault is the file's or an option's."""
    ledger = lab.ledger()
    listed = listed_for(ledger, name, cell)
    planned, references = list[PlannedProbe](), ReferenceLogs()
    for member in listed.members:
        to = Destination(member.calibration, bench, cell, listed.reference, summary)
        own = member_options(listed, member.channel, options)
        plan: ImportPlan | CalrecError
        try:
            plan = prepare(lab, paths, to, own, replacement, references=references)
        except CalrecError as error:
            plan = error
        job = ledger.get("calibration", member.calibration, CalibrationEvent).payload.job
        planned.append(PlannedProbe(member.channel, job.thermometer, member.calibration, plan))
        if progress:
            progress(len(planned), len(listed.members))
    faults = [each.plan for each in planned if isinstance(each.plan, CalrecError)]
    if len(faults) == len(planned):
        raise faults[0]
    return planned


def listed_for(ledger: Ledger, name: str, cell: str | None) -> BatchListed:
    """In a fixed-point cell, the batch's reference has no part."""
    listed = ledger.get("batch", name, BatchListed).payload
    if cell and ledger.get("cell", cell, CellRegistered).payload.item.point != "bath":
        return listed.model_copy(update={"reference": None, "reference_channel": None})
    return listed


def member_options(listed: BatchListed, channel: str, options: ReadOptions) -> ReadOptions:
    reference = options.reference_channel or listed.reference_channel
    return options.model_copy(update={"channel": channel, "reference_channel": reference})


def drafts_of(planned: Sequence[PlannedProbe]) -> list[Draft]:
    """Each file is kept once."""
    plans = (each.plan for each in planned if isinstance(each.plan, ImportPlan))
    return list({draft.id: draft for plan in plans for draft in plan.drafts}.values())


def report_batch(
    lab: Lab, name: str, planned: Sequence[PlannedProbe], *, recorded: bool
) -> BatchImport:
    most = max(len(each.plan.runs) for each in planned if isinstance(each.plan, ImportPlan))

    def probe(each: PlannedProbe) -> ProbeImport:
        channel, thermometer, plan = each.channel, each.thermometer, each.plan
        if isinstance(plan, CalrecError):
            reason = str(plan).removesuffix(" Nothing was recorded.")
            return ProbeImport(
                channel=channel,
                thermometer=thermometer,
                calibration=each.calibration,
                reason=reason,
            )
        report = report_import(lab, plan, recorded=recorded)
        return ProbeImport(
            channel=channel,
            thermometer=thermometer,
            calibration=each.calibration,
            added=report.added,
            runs=report.runs,
            left_out={why: n for why, n in report.left_out.items() if why != OTHER_CHANNEL},
            notes=[*report.notes, *_fewer(len(plan.runs), most)],
        )

    probes = list(map(probe, planned))
    added = sum(each.added for each in probes)
    return BatchImport(batch=name, dry_run=not recorded, added=added, calibrations=probes)


def _fewer(count: int, most: int) -> list[str]:
    """A probe that drops out for a whole set point would otherwise just get a shorter range."""
    return [f"Only {count} of the {most} set points were found."] if count < most else []
