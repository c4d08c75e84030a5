"""Characterising standard resistors and bridges."""

from pathlib import Path
from typing import Annotated

import typer

from calrec.base.table import Column, Table
from calrec.queries import standards
from calrec.queries.drift import drift
from calrec.tables.options import ReadOptions
from calrec.views.bridge_history import BridgeTestRow, CombinationReading
from calrec_cli.command import By, Day, Invocation, command
from calrec_cli.commands.drift import curve_remarks
from calrec_cli.commands.equipment import changes_report
from calrec_cli.consequences import affects_certificates
from calrec_cli.output import Block, Report, list_report
from calrec_cli.read_options import left_out_lines, reads_table
from calrec_cli.readable_help import Group

app = typer.Typer()
resistors = typer.Typer(
    cls=Group, no_args_is_help=True, help="Certificate histories, temperature curves and tables."
)
bridges = typer.Typer(cls=Group, no_args_is_help=True, help="Linearity tests and checks.")
app.add_typer(resistors, name="resistor")
app.add_typer(bridges, name="bridge")

Resistor = Annotated[str, typer.Argument(help="The standard resistor's id.")]
Bridge = Annotated[str, typer.Argument(help="The bridge's id.")]


@command(resistors, "curve")
@reads_table
@affects_certificates
def curve(
    cx: Invocation,
    resistor: Resistor,
    file: Annotated[Path, typer.Argument(help="A table of temp_C with resistance_ohm or ratio.")],
    options: ReadOptions,
    skip_first: Annotated[int, typer.Option(min=0, help="Rows to leave out at the start.")] = 0,
    order: Annotated[
        int, typer.Option(min=1, max=2, help="The order of the curve; 1 is a straight line.")
    ] = 2,
    date: Day = None,
    by: By = None,
) -> Report:
    """Record a temperature sweep. Its curve replaces alpha and beta in every result."""
    from calrec.actions.characterising import record_sweep

    day = date.date() if date else None
    table = record_sweep(
        cx.lab,
        resistor,
        file,
        options,
        by=cx.who(by),
        measured_on=day,
        skip_first=skip_first,
        order=order,
    )
    found = drift(cx.lab, resistor)
    remarks = curve_remarks(found)
    return Report(found, ["\n".join(remarks), *left_out_lines(table.left_out)])


@command(resistors, "import")
@reads_table
@affects_certificates
def import_(
    cx: Invocation,
    file: Annotated[Path, typer.Argument(help="A table of date and value_ohm, or a NIST .dat.")],
    options: ReadOptions,
    resistor: Annotated[
        str | None,
        typer.Option(
            help="The resistor, if the file names none; or the one to take, if it names several."
        ),
    ] = None,
    issued_by: Annotated[
        str | None, typer.Option(help="Who issued the certificates, unless a column says.")
    ] = None,
    by: By = None,
) -> Report:
    """Record a history of certificates."""
    from calrec.actions.resistor_histories import import_history

    return changes_report(import_history(cx.lab, file, resistor, issued_by, options, cx.who(by)))


@command(resistors, "table", table=True)
def table(
    cx: Invocation,
    resistor: Resistor,
    start: Annotated[
        float | None, typer.Option("--from", help="The first temperature in °C.")
    ] = None,
    stop: Annotated[float | None, typer.Option("--to", help="The last temperature in °C.")] = None,
    step: Annotated[float, typer.Option(help="The step in K.")] = 0.1,
    date: Day = None,
) -> Report:
    """Tabulate a resistor's value against temperature, anchored to its certificate."""
    reference_c = drift(cx.lab, resistor).reference_temp_c
    start = reference_c - 0.5 if start is None else start
    temp_c = standards.steps(start, max(reference_c + 0.5, start) if stop is None else stop, step)
    found = standards.look_up_table(cx.lab, resistor, temp_c, date.date() if date else None)
    columns: list[Column[standards.ResistorTableEntry]] = [
        Column("t / °C", lambda r: r.temp_c, ".2f"),
        Column("R / Ω", lambda r: r.value_ohm, ".7f"),
        Column(
            "",
            lambda r: r.extrapolated,
            lambda outside: "outside its measured span" if outside else "",
        ),
    ]
    title = f"{resistor}, by certificate {found.certificate}"
    return Report(found, [Table(columns, found.table, title)], found.table)


@command(bridges, "linearity")
@reads_table
@affects_certificates
def linearity(
    cx: Invocation,
    bridge: Bridge,
    file: Annotated[
        Path, typer.Argument(help="A table of combination, such as R1+R2|R3, and ratio.")
    ],
    options: ReadOptions,
    date: Day = None,
    by: By = None,
) -> Report:
    """Record a calibrator test. It sets the linearity for later runs."""
    from calrec.actions.characterising import record_calibrator_test

    day = date.date() if date else cx.lab.today()
    read = record_calibrator_test(cx.lab, bridge, file, options, by=cx.who(by), measured_on=day)
    history = standards.bridge_history(cx.lab, bridge)
    [found] = [row for row in history if (row.test, row.measured_on) == ("linearity", day)]
    columns: list[Column[CombinationReading]] = [
        Column("Combination", lambda r: r.combination),
        Column("Ratio", lambda r: r.ratio, ".9f"),
        Column("Error / ppm", lambda r: r.error_ppm, "+z.3f"),
    ]
    summary = (
        f"rms {found.rms_ppm:.3f} ppm; standard uncertainty {found.u_ppm:.3f} ppm ({found.note})."
    )
    blocks: list[Block] = [
        Table(columns, found.errors or []),
        summary,
        *left_out_lines(read.left_out),
    ]
    return Report(found, blocks)


@command(bridges, "check")
def check(
    cx: Invocation,
    bridge: Bridge,
    resistor: Annotated[
        str, typer.Option(help="The standard resistor that is connected as the bridge's reference.")
    ],
    second: Annotated[
        str,
        typer.Option(help="The standard resistor that is connected in place of the thermometer."),
    ],
    ratio: Annotated[
        float, typer.Option(help="The bridge's reading of --second against --resistor.")
    ],
    resistor_temp: Annotated[float, typer.Option(help="The temperature of --resistor in °C.")],
    second_temp: Annotated[float, typer.Option(help="The temperature of --second in °C.")],
    date: Day = None,
    by: By = None,
) -> Report:
    """Record a check against a second standard resistor."""
    from calrec.actions.characterising import record_check

    found = record_check(
        cx.lab,
        bridge,
        resistor=resistor,
        second=second,
        ratio=ratio,
        resistor_temp_c=resistor_temp,
        second_temp_c=second_temp,
        measured_on=date.date() if date else cx.lab.today(),
        by=cx.who(by),
    )
    errors = f"{found.error_micro_ohm:+.1f} µΩ, {found.error_ppm:+.2f} ppm"
    return Report(found, [f"{found.note}: {errors}, about {found.error_mk:+.2f} mK."])


@command(bridges, "history", table=True)
def history(cx: Invocation, bridge: Bridge) -> Report:
    """Its linearity tests and checks."""
    columns: list[Column[BridgeTestRow]] = [
        Column("Date", lambda r: r.measured_on),
        Column("Test", lambda r: r.test),
        Column("rms / ppm", lambda r: r.rms_ppm, ".3f"),
        Column("Error / ppm", lambda r: r.error_ppm, "+.3f"),
        Column("u / ppm", lambda r: r.u_ppm, ".3f"),
        Column("By", lambda r: r.by),
        Column("Note", lambda r: r.note),
    ]
    rows = standards.bridge_history(cx.lab, bridge)
    return list_report(
        "tests",
        BridgeTestRow,
        Table(columns, rows, empty="None yet. See `calrec bridge linearity`."),
    )
