"""What anneals mean for a calibration. Only runs after the last one count."""

from collections.abc import Iterator, Sequence

from calrec.compute.calibration_result import AnnealResult, CalibrationFlag
from calrec.compute.fitting import Fitting
from calrec.compute.points import WATER, Measured
from calrec.domain.anneal import anneals_before


def anneal_results(work: Fitting) -> tuple[AnnealResult, ...]:
    anneals = work.facts.anneals
    stages: list[list[Measured]] = [[] for _ in range(len(anneals) + 1)]
    for run in (*work.before_anneal, *work.measured):
        stages[anneals_before(run.facts.started_at, anneals)].append(run)
    return tuple(
        AnnealResult(
            **dict(anneal),
            runs_before=len(before),
            shift_mk=_shift_mk(before, after, work.current_ma),
        )
        for anneal, before, after in zip(anneals, stages, stages[1:], strict=False)
    )


def _shift_mk(
    before: Sequence[Measured], after: Sequence[Measured], current_ma: float
) -> float | None:
    """Only water runs right beside the anneal tell its own effect."""
    if not (before and after and before[-1].point == after[0].point == WATER):
        return None
    was, now = before[-1].at(current_ma), after[0].at(current_ma)
    return None if was is None or now is None else 1e3 * (now - was) / after[0].slope_ohm_per_k


def anneal_gaps(work: Fitting) -> Iterator[str]:
    if work.facts.anneals and not work.measured:
        yield f"No run with a value follows the anneal at {work.facts.anneals[-1]}."


def anneal_flags(work: Fitting) -> Iterator[CalibrationFlag]:
    for anneal in work.facts.anneals:
        for run in work.before_anneal:
            began, ended = run.facts.started_at, run.facts.last_read_at or run.facts.started_at
            if began < anneal.ended_at and ended > anneal.started_at:
                yield CalibrationFlag(
                    check="anneal",
                    status="fail",
                    message=f"Run {run.id} overlaps the anneal at {anneal}. If it holds readings from "
                    "both sides, import its file again with --replace. Otherwise a time is wrong: "
                    "use `calrec correct anneal`, or void the run.",
                    runs=(run.id,),
                )
    again = {WATER, *(run.point for run in work.measured)}
    if lost := [run for run in work.before_anneal if run.point not in again]:
        points = ", ".join(dict.fromkeys(run.point for run in lost))
        yield CalibrationFlag(
            check="anneal",
            status="warn",
            message=f"The results leave out {points}, measured only before the last anneal. An "
            "anneal changes W, so a point counts only if it is measured again.",
            runs=tuple(run.id for run in lost),
        )
