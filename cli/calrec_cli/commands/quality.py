"""Control charts, and statistics by model."""

from pathlib import Path
from typing import Annotated

import typer

from calrec.base.answers import to_json
from calrec.base.table import Column, Table, minute
from calrec.views.trends import TrendRow
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Heading, Report, count

app = typer.Typer()


@command(app, "chart", table=True)
def chart(
    cx: Invocation,
    thermometer: Annotated[str, typer.Argument(help="A check thermometer's id.")],
    cell: str | None = None,
    bench: str | None = None,
) -> Report:
    """A thermometer's control charts, by cell and bench."""
    from calrec.queries.charts import charts

    found = charts(cx.lab, thermometer, cell, bench)
    columns: list[Column[TrendRow]] = [
        Column("Run", lambda r: r.run),
        Column("Started (UTC)", lambda r: r.started_at, minute),
        Column("Value", lambda r: r.value, ".8f"),
        Column("From first / mK", lambda r: r.value_mk, "+z.3f"),
        Column("Centre", lambda r: r.centre_mk, "+z.3f"),
        Column("Limit ±", lambda r: r.limit_mk, ".3f"),
        Column("Out of control", lambda r: r.out_of_control),
    ]
    blocks: list[Block] = [Table(columns, each.runs, each.title) for each in found.charts]
    rows = [run for each in found.charts for run in each.runs]
    return Report(found, blocks or ["No run has a value yet."], rows, ("run", "value_mk"))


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
    from calrec.base.files import replacing
    from calrec.queries import model_statistics as query

    models = query.model_statistics(cx.lab, model)
    residuals: list[Column[query.ResidualSpread]] = [
        Column("Residual", lambda r: r.kind.replace("_", " ")),
        Column("Of", lambda r: r.of),
        Column("N", lambda r: r.n, "d"),
        Column("Mean / mK", lambda r: r.mean_mk, "+z.2f"),
        Column("± of mean, 95 %", lambda r: r.confidence_mk, ".2f"),
        Column("Scatter", lambda r: r.deviation_mk, ".2f"),
        Column("Warn ±", lambda r: r.warn_mk, ".2f"),
        Column("Fail ±", lambda r: r.fail_mk, ".2f"),
    ]
    lines: list[Column[query.RatioRegression]] = [
        Column("From", lambda r: r.from_point),
        Column("To", lambda r: r.to),
        Column("m", lambda r: r.m, ".5f"),
        Column("Ideal m", lambda r: r.ideal_m, ".5f"),
        Column("b", lambda r: r.b, ".5f"),
        Column("m + b", lambda r: r.sum, ".5f"),
    ]
    blocks: list[Block] = [] if models else ["No thermometer with a model has been calibrated."]
    for each in models:
        blocks.append(Heading(f"Model {each.model}, {count(each.thermometers, 'thermometer')}"))
        blocks += [
            Table(residuals, each.residuals),
            Table(
                lines,
                each.regressions,
                "Straight line through the thermometers: W(to) = m W(from) + b",
            ),
        ]
    if limits:
        text = query.suggested_limits(models)
        with replacing(limits) as file:
            file.write(text.encode())
        blocks.append(f"Wrote {limits}. Next: calrec replay --method {limits}")
    rows = [{"model": each.model, **to_json(row)} for each in models for row in each.residuals]
    return Report({"models": models}, blocks, rows, ("model", "kind"))
