"""A calibration's uncertainty budget."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from calrec.base.answers import to_json
from calrec_cli.command import Invocation, Settings, command
from calrec_cli.output import Block, Heading, Report

if TYPE_CHECKING:
    from calrec.queries.budget import CalibrationBudget

app = typer.Typer()


@command(app, "budget", table=True)
def budget(
    cx: Invocation,
    calibration: Annotated[str, typer.Argument(help="The calibration's id.")],
    at: Annotated[list[float] | None, typer.Option(help="A t90 in °C; may be repeated.")] = None,
    covariance: Annotated[
        bool,
        typer.Option(
            "--covariance", help="Also print the covariance matrices. --json always includes them."
        ),
    ] = False,
    monte_carlo: Annotated[
        bool,
        typer.Option(
            "--monte-carlo",
            help="Cross-check the uncertainty by drawing random errors and fitting again.",
        ),
    ] = False,
    trials: Annotated[int, typer.Option(min=100, max=1_000_000)] = 2000,
    settings: Settings = None,
) -> Report:
    """Uncertainty by source and over the range."""
    from calrec.audit.trial_budget import trial_budget

    lab, trials = cx.lab, trials if monte_carlo else 0
    with cx.progress("Monte Carlo") as progress:
        found, gaps = trial_budget(lab, calibration, at or (), settings or (), trials, progress)
    rows = to_json(found.temperatures)
    for row in rows:
        row |= row.pop("by_source_mk")  # A source is a column of the CSV.
    return Report(found, list(_blocks(found, covariance, gaps)), rows, ["t90_c", "u_mk"])


def _blocks(found: "CalibrationBudget", covariance: bool, gaps: tuple[str, ...]) -> Iterator[Block]:
    from calrec.queries.display import budget as display

    yield Heading(f"Uncertainty of {found.calibration}")
    yield display.by_run_table(found)
    if found.temperatures:
        yield display.by_source_table(found)
        yield display.totals_table(found)
    else:
        yield " ".join(
            (
                "The uncertainty of t90 cannot be given until "
                "there are coefficients and an uncertainty budget.",
                *gaps,
            )
        )
    if covariance:
        yield from display.covariance_tables(found)
    if found.missing_sources:
        yield (
            f"No size is recorded for: {', '.join(found.missing_sources)}. "
            "They are not in these figures; register them with the equipment."
        )
