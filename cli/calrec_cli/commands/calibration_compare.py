"""Comparing two results."""

from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec_cli.command import Invocation
from calrec_cli.output import Report

Pair = Annotated[
    tuple[str, str] | None,
    typer.Option(metavar="A B", help="Compare the runs of A with those of B."),
]
_VERDICTS = {True: "pass", False: "fail", None: None}


def compare(
    cx: Invocation,
    first: Annotated[str, typer.Argument(help="A calibration's id.")],
    second: Annotated[str | None, typer.Argument(help="Another calibration's id.")] = None,
    cells: Pair = None,
    benches: Pair = None,
    certificate: Annotated[
        str | None,
        typer.Option(
            help="Compare with another lab's certificate that is registered for this thermometer."
        ),
    ] = None,
    value: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POINT=VALUE+-UmK",
            help="Another lab's W, or Ω where we have no W, with U for k = 2; may be repeated.",
        ),
    ] = None,
    current_ma: Annotated[
        float | None,
        typer.Option(
            help="The current that the other lab's values are for; by default zero power."
        ),
    ] = None,
    shared_u_mk: Annotated[
        float | None, typer.Option(help="The standard uncertainty that both labs have in common.")
    ] = None,
) -> Report:
    """Two calibrations, cells, benches or labs, in mK and with En."""
    from calrec.queries import differences as query

    ours = bool(second or cells or benches)
    if ours + bool(certificate) + bool(value) != 1 or (cells and benches):
        raise typer.BadParameter(
            "give a second calibration, or one of --cells, --benches, --certificate and --value"
        )
    if current_ma is not None and not value:
        raise typer.BadParameter("it goes with --value", param_hint="--current-ma")
    if shared_u_mk is not None and ours:
        raise typer.BadParameter(
            "it goes with --certificate or --value", param_hint="--shared-u-mk"
        )
    if certificate:
        found = query.compare_with_certificate(cx.lab, first, certificate, shared_u_mk or 0.0)
    elif value:
        found = query.compare_with_values(
            cx.lab, first, value, current_ma or 0.0, shared_u_mk or 0.0
        )
    else:
        none = (None, None)
        sides = map(query.Side, (first, second or first), cells or none, benches or none)
        found = query.compare_sides(cx.lab, *sides)
    columns: list[Column[query.PointDifference]] = [
        Column("Point", lambda r: r.point),
        Column("Of", lambda r: r.quantity),
        Column(found.first, lambda r: r.first, ".8f"),
        Column(found.second, lambda r: r.second, ".8f"),
        Column("Difference / mK", lambda r: r.difference_mk, "+z.3f"),
    ]
    judged: list[Column[query.PointDifference]] = [
        Column("Point", lambda r: r.point),
        Column("u, first / mK", lambda r: r.first_u_mk, ".2f"),
        Column("u, second", lambda r: r.second_u_mk, ".2f"),
        Column("Covariance / mK²", lambda r: r.covariance_mk2, "z.4f"),
        Column("k", lambda r: r.k, ".2f"),
        Column("U of difference / mK", lambda r: r.expanded_u_mk, ".3f"),
        Column("En", lambda r: r.en, "+z.2f"),
        Column("", lambda r: _VERDICTS[r.agrees], status=True),
    ]
    tables = (
        Table(columns, found.points, empty="They have no point in common."),
        Table(judged, found.points),
    )
    notes = list(found.notes)
    if unknown_at := [point.point for point in found.points if point.covariance_mk2 is None]:
        notes.append(f"The budgets give no U for the difference at {', '.join(unknown_at)}.")
    if found.points and found.missing_sources:
        notes.append(
            "U leaves out these sources, because no size is "
            f"recorded for them: {', '.join(found.missing_sources)}."
        )
    return Report(found, [*tables, *notes], found.points, ("point", "difference_mk"))
