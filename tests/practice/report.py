"""Trials as text."""

from collections.abc import Iterator, Sequence

from practice.mishaps import MISHAPS
from practice.rates import (
    MOST_TIMES_U,
    rates,
    sound_refused,
    sound_refused_share,
    wrong_despite_evidence,
)
from practice.trial import SOUND, Outcome, Trial

_TITLES = ("Trials", "Issued", "Refused", "Covered %", "Evident", "Hidden", "U / mK")


def summary(outcomes: Sequence[Outcome]) -> Iterator[str]:
    yield f"{'Mishap':<21}" + "".join(f"{title:>10}" for title in _TITLES)
    for name in (SOUND, *MISHAPS):
        if own := [outcome for outcome in outcomes if outcome.mishap == name]:
            yield _row(name, own)
    yield _row("all", outcomes)
    yield ""
    yield "Evident and Hidden are the worst |error| / U with and without evidence. U is the median."
    wrong, refused = wrong_despite_evidence(outcomes), sound_refused(outcomes)
    yield f"Off by more than {MOST_TIMES_U:g} U despite evidence: {len(wrong)}{_numbers(wrong)}"
    if any(outcome.mishap == SOUND for outcome in outcomes):
        yield f"Sound but refused: {100 * sound_refused_share(outcomes):.1f} %{_numbers(refused)}"


def _row(name: str, outcomes: Sequence[Outcome]) -> str:
    r = rates(outcomes)
    return (
        f"{name:<21}{r.trials:10d}{r.issued:10d}{r.refused:10d}{100 * r.covered:10.1f}"
        f"{r.worst_with_evidence:10.1f}{r.worst_without_evidence:10.1f}{r.median_expanded_mk:10.2f}"
    ).replace(" nan", "   –")


def _numbers(outcomes: Sequence[Outcome]) -> str:
    first = ", ".join(str(outcome.number) for outcome in outcomes[:20])
    return f" (trials {first}{', …' * (len(outcomes) > 20)})" if outcomes else ""


def details(trial: Trial) -> Iterator[str]:
    scenario, result, outcome = trial.scenario, trial.result, trial.outcome
    yield f"Trial {outcome.number}: {outcome.mishap}"
    if mishap := MISHAPS.get(outcome.mishap):
        yield f"Size {outcome.size:.3g} {mishap.unit}, {'with' if outcome.evidence else 'no'} evidence"
    yield from (f"  {name}: {value}" for name, value in vars(scenario).items() if name != "visits")
    for visit, run in zip(scenario.visits, result.runs, strict=False):
        said = ", ".join(f"{name}={value}" for name, value in vars(visit).items() if value)
        yield f"Run {run.run} ({run.role}): {said}" + (f"; {run.reason}" if run.reason else "")
    for flag in result.flags:
        if flag.status != "pass":
            yield f"Flag {flag.check} ({flag.status}): {flag.message}"
    yield from (f"Gap: {gap}" for gap in result.gaps)
    if (errors := outcome.errors) is None:
        yield "Refused."
        return
    yield f"Issued. At the first temperature it {'covers' if errors.covers else 'misses'} the truth."
    yield f"{'t90 / °C':>10}{'Error / mK':>12}{'U / mK':>10}"
    for t, error, u in zip(errors.t90_c, errors.error_mk, errors.expanded_mk, strict=True):
        yield f"{t:10.2f}{error:12.3f}{u:10.3f}"
