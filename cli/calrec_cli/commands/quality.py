"""Control charts, and statistics by model."""

import json
from pathlib import Path
from typing import Annotated

import typer

from calrec.base.errors import CalrecError
from calrec.base.table import Column, Table
from calrec.lab.lab import Row
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Heading, Report, count, minute

app = typer.Typer()


@command(app, "chart", table=True)
def chart(
    cx: Invocation,
    thermometer: Annotated[str, typer.Argument(help="A check thermometer's id.")],
    cell: str | None = None,
    bench: str | None = None,
) -> Report:
    """A thermometer's control charts, by cell and bench."""
    from calrec.queries.flags import charts

    found = charts(cx.lab, thermometer, cell, bench)
    columns = (
        Column("Run", "run"),
        Column("Started (UTC)", "started_at", minute),
        Column("Value", "value", ".8f"),
        Column("From first / mK", "value_mk", "+z.3f"),
        Column("Centre", "centre_mk", "+z.3f"),
        Column("Limit ±", "limit_mk", ".3f"),
        Column("Out of control", "out_of_control"),
    )
    title = "{quantity} at {point}, in {cell} on {bench}"
    blocks: list[Block] = [Table(columns, each["runs"], title.format_map(each)) for each in found]
    rows = [run for each in found for run in each["runs"]]
    data = {"thermometer": thermometer, "charts": found}
    return Report(data, blocks or ["No run has a value yet."], rows, ("run", "value_mk"))


@command(app, "statistics", table=True)
def statistics(
    cx: Invocation,
    model: Annotated[str | None, typer.Option(help="Only this model of thermometer.")] = None,
    limits: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the suggested limits as a method file."),
    ] = None,
) -> Report:
    """Residuals by model of thermometer, and limits from them."""
    from calrec.queries import quality

    models = quality.model_statistics(cx.lab, model)
    residuals = (
        Column("Residual", "kind", lambda kind: kind.replace("_", " ")),
        Column("Of", "of"),
        Column("N", "n", "d"),
        Column("Mean / mK", "mean_mk", "+z.2f"),
        Column("± of mean, 95 %", "confidence_mk", ".2f"),
        Column("Scatter", "deviation_mk", ".2f"),
        Column("Warn ±", "warn_mk", ".2f"),
        Column("Fail ±", "fail_mk", ".2f"),
    )
    lines = (
        *(Column(title, title.lower()) for title in ("From", "To")),
        *(
            Column(title, key, ".5f")
            for title, key in (("m", "m"), ("Ideal m", "ideal_m"), ("b", "b"), ("m + b", "sum"))
        ),
    )
    blocks: list[Block] = [] if models else ["No thermometer with a model has been calibrated."]
    for each in models:
        blocks.append(
            Heading(f"Model {each['model']}, {count(each['thermometers'], 'thermometer')}")
        )
        blocks += [Table(residuals, each["residuals"]), Table(lines, each["regressions"], "W on W")]
    if limits:
        _write_limits(limits, models, quality.FEWEST_FOR_LIMITS)
        blocks.append(f"Wrote {limits}. Next: calrec replay --method {limits}")
    rows = [{"model": each["model"], **row} for each in models for row in each["residuals"]]
    return Report({"models": models}, blocks, rows, ("model", "kind"))


def _write_limits(path: Path, models: list[Row], fewest: int) -> None:
    from calrec.base.files import replacing

    tables = [
        f'[limits.models.{json.dumps(each["model"], ensure_ascii=False)}."{row["of"]}"]'
        f"  # from {row['n']} thermometers\n"
        + "".join(f"{key} = {row[key]:.4g}\n" for key in ("mean_mk", "warn_mk", "fail_mk"))
        for each in models
        for row in each["residuals"]
        if row["fail_mk"]
    ]
    if not tables:
        raise CalrecError(f"Limits need at least {fewest} calibrated thermometers of a model.")
    with replacing(path) as file:
        file.write("\n".join(tables).encode())
