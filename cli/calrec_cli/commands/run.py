"""Single runs."""

from collections.abc import Iterator
from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.lab.lab import Row
from calrec_cli.command import Invocation, Output, command
from calrec_cli.output import Block, Heading, Report

app = typer.Typer()
group = typer.Typer(
    no_args_is_help=True, help="One run: plateaus, self-heating, its file; closing it."
)
app.add_typer(group, name="run")

Run = Annotated[str, typer.Argument(help="The run's id, as in `calrec list runs`.")]


@command(group, "show", table=True)
def show(cx: Invocation, run: Run) -> Report:
    """Its plateaus and noise, and every way to zero power side by side."""
    from calrec.queries import run as query

    found = query.run(cx.lab, run)
    return Report(found, list(_blocks(found)), found["steps"], ("current_ma", "resistance_ohm"))


@command(group, "source", query=True)
def source(cx: Invocation, run: Run, output: Output) -> Report:
    """Write out the file that it was imported from, as it was."""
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


def _in_micro_ohm(rows: list[Row]) -> list[Row]:
    return [
        row
        | {f"{k}_µ": None if v is None else 1e6 * v for k, v in row.items() if k.endswith("_ohm")}
        for row in rows
    ]


def _blocks(run: Row) -> Iterator[Block]:
    yield Heading("Run {run}: {thermometer} in {cell} on {bench}, {role}".format_map(run))
    steps = (
        Column("I / mA", "current_ma", ".4g"),
        Column("First", "plateau_first", "d"),
        Column("Last", "plateau_last", "d"),
        Column("Spikes", "spikes", lambda spikes: str(len(spikes))),
        Column("R / Ω", "resistance_ohm", ".7f"),
        Column("u / µΩ", "u_ohm_µ", ".2f"),
        Column("Scatter / µΩ", "scatter_ohm_µ", ".1f"),
        Column("Predicted", "predicted_scatter_ohm_µ", ".1f"),
        Column("Drift / mK/h", "drift_mk_per_h", "+.2f"),
        Column("Note", "reason"),
    )
    yield Table(steps, _in_micro_ohm(run["steps"]), "Steps and their plateaus")
    values = (
        Column("R0 / Ω", "zero_power_ohm", ".8f"),
        Column("u, noise / µΩ", "u_noise_ohm_µ", ".2f"),
        Column("u, currents", "u_current_ohm_µ", ".2f"),
    )
    usable = [each for each in run["extrapolations"] if each["zero_power_ohm"]]
    rows = [
        row | {"used": "used" if row["algorithm"] == run["algorithm"] else None} for row in usable
    ]
    columns = (
        Column("Algorithm", "algorithm"),
        *values,
        Column("u, range", "u_range_ohm_µ", ".2f"),
    )
    yield Table((*columns, Column("", "used")), _in_micro_ohm(rows), "Zero power")
    if run["pairs_deviation_ohm"] is not None:
        currents = (Column("From / mA", "low_ma", ".4g"), Column("To", "high_ma", ".4g"))
        title = f"Pairs, standard deviation {1e6 * run['pairs_deviation_ohm']:.2f} µΩ"
        yield Table((*currents, *values), _in_micro_ohm(run["pairs"]), title)
    corrections = [
        {"current_ma": of_step[0]["current_ma"]}
        | {a["algorithm"]: 1e6 * c["correction_ohm"] for a, c in zip(usable, of_step, strict=True)}
        for of_step in zip(*(each["corrections"] for each in usable), strict=True)
    ]
    by_algorithm = [Column(each["algorithm"], each["algorithm"], "+.2f") for each in usable]
    yield Table([steps[0], *by_algorithm], corrections, "Corrections, R0 − R / µΩ")
    yield run["reason"] or ""
    yield "\n".join(f"{flag['status']}: {flag['message']}" for flag in run.get("flags", ()))
