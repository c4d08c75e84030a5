"""Single runs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from calrec.base.table import Column, Table, micro
from calrec_cli.command import Invocation, Output, command
from calrec_cli.output import Block, Heading, Report
from calrec_cli.readable_help import Group

if TYPE_CHECKING:
    from calrec.queries.run import AlgorithmResult, CurrentPairResult, RunDetails, StepDetails

app = typer.Typer()
group = typer.Typer(
    cls=Group, no_args_is_help=True, help="One run: plateaus, self-heating, its file; closing it."
)
app.add_typer(group, name="run")

Run = Annotated[str, typer.Argument(help="The run's id, as in `calrec list runs`.")]


@command(group, "show", table=True)
def show(cx: Invocation, run: Run) -> Report:
    """A run's plateaus and noise, and its value at zero power by each algorithm."""
    from calrec.queries import run as query

    found = query.run(cx.lab, run)
    return Report(found, list(_blocks(found)), found.steps, ("current_ma", "resistance_ohm"))


@command(group, "source", query=True)
def source(cx: Invocation, run: Run, output: Output) -> Report:
    """Write out the original file that a run was imported from."""
    from calrec.audit.source_file import write_source

    written = write_source(cx.lab, run, output)
    return Report(written, [f"Wrote {written.name} to {output}. SHA-256: {written.sha256}"])


@command(group, "close")
def close(cx: Invocation, run: Run) -> Report:
    """End a run that its bench left open, with the readings that have arrived."""
    from calrec.actions.calibrations import close_run

    close_run(cx.lab, run)
    report = show(cx, run)
    assert report
    return report


def _blocks(run: "RunDetails") -> Iterator[Block]:
    yield Heading(f"Run {run.run}: {run.thermometer} in {run.cell} on {run.bench}, {run.role}")
    if run.pressure_kpa is not None:
        u = "not stated" if run.u_pressure_kpa is None else f"{run.u_pressure_kpa:g} kPa"
        mk = run.pressure_correction_mk
        corrected = "" if mk is None else f" The correction to 101.325 kPa is {mk:+z.3f} mK."
        yield f"The cell was at {run.pressure_kpa:g} kPa (u {u}).{corrected}"
    steps: list[Column[StepDetails]] = [
        Column("I / mA", lambda r: r.current_ma, ".4g"),
        Column("First", lambda r: r.plateau_first, "d"),
        Column("Last", lambda r: r.plateau_last, "d"),
        Column("Spikes", lambda r: len(r.spikes)),
        Column("R / Ω", lambda r: r.resistance_ohm, ".7f"),
        Column("u / µΩ", lambda r: micro(r.u_ohm), ".2f"),
        Column("Scatter / µΩ", lambda r: micro(r.scatter_ohm), ".1f"),
        Column("Predicted", lambda r: micro(r.predicted_scatter_ohm), ".1f"),
        Column("Drift / mK/h", lambda r: r.drift_mk_per_h, "+.2f"),
        Column("Note", lambda r: r.reason),
    ]
    yield Table(steps, run.steps, "Steps and their plateaus")
    usable = [each for each in run.extrapolations if each.zero_power_ohm]
    algorithms: list[Column[AlgorithmResult]] = [
        Column("Algorithm", lambda r: r.algorithm),
        Column("R0 / Ω", lambda r: r.zero_power_ohm, ".8f"),
        Column("u, noise / µΩ", lambda r: micro(r.u_noise_ohm), ".2f"),
        Column("u, currents", lambda r: micro(r.u_current_ohm), ".2f"),
        Column("u, range", lambda r: micro(r.u_range_ohm), ".2f"),
        Column("", lambda r: "used" if r.algorithm == run.algorithm else None),
    ]
    yield Table(algorithms, usable, "Zero power")
    if run.pairs_deviation_ohm is not None:
        pairs: list[Column[CurrentPairResult]] = [
            Column("From / mA", lambda r: r.low_ma, ".4g"),
            Column("To", lambda r: r.high_ma, ".4g"),
            Column("R0 / Ω", lambda r: r.zero_power_ohm, ".8f"),
            Column("u, noise / µΩ", lambda r: micro(r.u_noise_ohm), ".2f"),
            Column("u, currents", lambda r: micro(r.u_current_ohm), ".2f"),
        ]
        title = f"Pairs, standard deviation {1e6 * run.pairs_deviation_ohm:.2f} µΩ"
        yield Table(pairs, run.pairs, title)
    if usable:
        yield _corrections(usable)
    yield run.reason or ""
    yield "\n".join(f"{flag.status}: {flag.message}" for flag in run.flags or ())


def _corrections(results: list["AlgorithmResult"]) -> Table[int]:
    """A row for each step, by its place, and a column for each algorithm."""

    def column(result: "AlgorithmResult") -> Column[int]:
        return Column(
            result.algorithm, lambda n: 1e6 * result.corrections[n].correction_ohm, "+.2f"
        )

    steps = results[0].corrections
    currents: Column[int] = Column("I / mA", lambda n: steps[n].current_ma, ".4g")
    return Table([currents, *map(column, results)], range(len(steps)), "Corrections, R0 − R / µΩ")
