"""A thermometer's history."""

from typing import Annotated

import typer

from calrec.base.answers import to_json
from calrec.base.table import Column, Table, day
from calrec.queries import history as query
from calrec.queries.display.history import found_and_left_table
from calrec.queries.history import HistoryLine
from calrec_cli.command import Invocation, command
from calrec_cli.output import Block, Heading, Report

app = typer.Typer()

_WHEN: list[Column[HistoryLine]] = [
    Column("Calibration", lambda r: r.entry.calibration),
    Column("Date", lambda r: r.point.measured_at, day),
    Column("I / mA", lambda r: r.entry.current_ma, "g"),
]
_SHIFTS: list[Column[HistoryLine]] = [
    Column("Shift / mK", lambda r: r.point.shift_mk, "+z.2f"),
    Column("Since first / mK", lambda r: r.point.total_shift_mk, "+z.2f"),
    Column("Checks", lambda r: r.status, status=True),
]


@command(app, "history", table=True)
def history(
    cx: Invocation, thermometer: Annotated[str, typer.Argument(help="The thermometer's id.")]
) -> Report:
    """A thermometer's Rtpw and W over time."""
    found = query.history(cx.lab, thermometer)
    lines = [HistoryLine(entry, point) for entry in found.calibrations for point in entry.points]
    water = Table[HistoryLine](
        [*_WHEN, Column("Rtpw / Ω", lambda r: r.point.resistance_ohm, ".7f"), *_SHIFTS],
        [line for line in lines if line.point.point == "H2O"],
    )
    others = Table[HistoryLine](
        [
            Column("Point", lambda r: r.point.point),
            *_WHEN,
            Column("R / Ω", lambda r: r.point.resistance_ohm, ".7f"),
            Column("W", lambda r: r.point.w, ".8f"),
            *_SHIFTS,
        ],
        sorted((r for r in lines if r.point.point != "H2O"), key=lambda r: round(r.point.t90_c)),
    )
    blocks: list[Block] = [
        Heading(f"Thermometer {found.thermometer}"),
        water,
        found_and_left_table(found),
        others,
        "" if lines else "It has no results yet.",
    ]
    rows = [
        {"calibration": r.entry.calibration, "current_ma": r.entry.current_ma}
        | to_json(r.point)
        | {"status": r.status}
        for r in lines
    ]
    return Report(found, blocks, rows, ("calibration", "point"))
