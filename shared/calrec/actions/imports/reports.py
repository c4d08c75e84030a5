"""What an import reports, once it is recorded or as a dry run."""

import math
from collections import Counter

from calrec.actions.imports.advice import advice
from calrec.actions.imports.planning import ImportPlan, RunInFile
from calrec.base.answers import Answer, Composite, Inline
from calrec.base.readings import MEASURED
from calrec.lab.lab import Lab
from calrec.record.events.drafts import Draft
from calrec.record.events.envelope import iso_time
from calrec.record.events.measurement import ProfileSaved
from calrec.tables.options import ReadOptions
from calrec.views.flags import FlagRow
from calrec.views.runs import RunRow


class ImportedRun(Composite):
    row: Inline[RunRow | None]  # None in a dry run
    in_file: Inline[RunInFile]


class ImportReport(Answer):
    added: int  # readings
    runs: list[ImportedRun]
    left_out: dict[str, int]  # rows, by reason
    flags: list[FlagRow]  # the calibration's failures, and warnings about these runs
    notes: list[str]
    replaced: list[str]  # runs that were voided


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


def profile_drafts(name: str | None, options: ReadOptions) -> list[Draft]:
    """To keep the reading options under a name, without the times of this one file."""
    if name is None:
        return []
    saved = options.model_dump(
        mode="json", exclude_defaults=True, exclude={"start", "since", "until"}
    )
    return [Draft(ProfileSaved(name=name, options=saved))]


def report_import(lab: Lab, plan: ImportPlan, *, recorded: bool = True) -> ImportReport:
    names = [each.run for each in plan.runs]
    rows = {row.run: row for row in lab.rows(RunRow, run=names)} if recorded else {}
    raised = lab.rows(FlagRow, calibration=plan.to.calibration, status=["warn", "fail"])
    voided = [f"Run {run} {'is' if recorded else 'would be'} voided." for run in plan.replaced]
    return ImportReport(
        added=sum(each.added for each in plan.runs),
        runs=[ImportedRun(row=rows.get(each.run), in_file=each) for each in plan.runs],
        left_out=_left_out(plan),
        flags=[
            flag
            for flag in raised
            if flag.status == "fail" or set(flag.runs or ()) & rows.keys()
            if flag.check != "run_no_value"  # The run's own row says why.
        ],
        notes=[*plan.notes, *voided, *advice(lab, plan, list(rows.values()))],
        replaced=plan.replaced,
    )


def preview(plan: ImportPlan) -> ImportPreview:
    """Of the first file, and the runs of all."""
    count = len((log := plan.files[0].log).readings)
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
    counts = (Counter({why: rows.count for why, rows in f.left_out.items()}) for f in plan.files)
    return dict(sum(counts, Counter()))
