"""Recording a planned import, or only showing it, and what either reports."""

import math

from calrec.actions.importing import ImportPlan, RunInFile
from calrec.base.answers import Answer, Composite, Inline
from calrec.base.readings import MEASURED
from calrec.lab.lab import Lab, Progress
from calrec.record.events.drafts import Draft
from calrec.record.events.envelope import iso_time
from calrec.record.events.measurement import ProfileSaved
from calrec.tables.options import ReadOptions
from calrec.views.flags import FlagRow
from calrec.views.runs import RunRow


class ImportedRun(Composite):
    row: Inline[RunRow]
    in_file: Inline[RunInFile]


class ImportReport(Answer):
    added: int  # readings
    runs: list[ImportedRun]
    left_out: dict[str, int]  # rows, by reason
    flags: list[FlagRow]  # the calibration's failures, and warnings about these runs
    notes: list[str]


class Interpretation(Answer):
    what: str
    how: str


class SampleRow(Composite):
    line: int
    time: str
    measured: Inline[dict[str, float | None]]  # by the names in readings.MEASURED


class ImportPreview(Answer):
    dry_run: bool = True
    understood: list[Interpretation]
    sample: list[SampleRow]  # the first rows and the last
    runs: list[RunInFile]
    left_out: dict[str, int]


def add_profile(plan: ImportPlan, name: str, options: ReadOptions) -> None:
    """Keep the reading options under a name, if and when the import is recorded."""
    saved = options.model_dump(mode="json", exclude_defaults=True, exclude={"start"})
    plan.drafts.append(Draft(ProfileSaved(name=name, options=saved)))


def record_import(lab: Lab, plan: ImportPlan, progress: Progress | None = None) -> ImportReport:
    lab.submit(plan.drafts, progress)
    rows = {row.run: row for row in lab.rows(RunRow, run=[each.run for each in plan.runs])}
    raised = lab.rows(FlagRow, calibration=plan.to.calibration, status=["warn", "fail"])
    return ImportReport(
        added=sum(each.added for each in plan.runs),
        runs=[ImportedRun(row=rows[each.run], in_file=each) for each in plan.runs],
        left_out=_left_out(plan),
        flags=[
            flag
            for flag in raised
            if flag.status == "fail" or set(flag.runs or ()) & rows.keys()
            if flag.check != "run_no_value"  # The run's own row says why.
        ],
        notes=plan.notes,
    )


def preview(plan: ImportPlan) -> ImportPreview:
    log, count = plan.log, len(plan.log.readings)
    return ImportPreview(
        understood=[Interpretation(what=what, how=how) for what, how in log.understood],
        sample=[
            SampleRow(
                line=int(log.lines[n]),
                time=iso_time(int(log.readings["time_us"][n])),
                measured={
                    name: None if math.isnan(value := float(log.readings[name][n])) else value
                    for name in MEASURED
                },
            )
            for n in sorted({*range(min(3, count)), count - 1})
        ],
        runs=plan.runs,
        left_out=_left_out(plan),
    )


def _left_out(plan: ImportPlan) -> dict[str, int]:
    return {reason: rows.count for reason, rows in plan.log.left_out.items()}
