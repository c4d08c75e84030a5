"""`calibration open`."""

from datetime import datetime
from shlex import quote
from typing import Annotated, Any, Literal

import typer

from calrec_cli.command import Invocation
from calrec_cli.output import Report


def _condition(meaning: str) -> Any:
    return typer.Option(metavar="VALUE|LOW..HIGH", help=f"{meaning}, to state on the certificate.")


def open_(
    cx: Invocation,
    calibration: Annotated[str, typer.Argument(help="The calibration's id.")],
    thermometer: Annotated[str, typer.Option(help="The thermometer's id.")],
    subrange: Annotated[
        list[int] | None,
        typer.Option(min=1, max=11, help="An ITS-90 sub-range by NIST's number; may be repeated."),
    ] = None,
    equation: Annotated[
        Literal["its90", "cvd"], typer.Option(help="cvd is Callendar–Van Dusen.")
    ] = "its90",
    working_current: Annotated[
        float, typer.Option(help="In mA, for the second set of coefficients.")
    ] = 1.0,
    tolerance_class: Annotated[
        Literal["AA", "A", "B", "C"] | None, typer.Option(help="An IEC 60751 class to judge by.")
    ] = None,
    element: Annotated[
        Literal["wire", "film"], typer.Option(help="Decides the range of that class.")
    ] = "wire",
    customer: str | None = None,
    customer_address: str | None = None,
    received: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"])] = None,
    condition: Annotated[str | None, typer.Option(help="The item's, on receipt.")] = None,
    ambient_temperature: Annotated[str | None, _condition("The room's, in °C")] = None,
    humidity: Annotated[str | None, _condition("The room's relative humidity in %")] = None,
    measuring_current: Annotated[str | None, _condition("The current applied, in mA")] = None,
    immersion_depth: Annotated[str | None, _condition("The thermometer's, in m")] = None,
    measured_by: Annotated[str | None, typer.Option(help="Who makes the measurements.")] = None,
) -> Report:
    """Begin one job on one thermometer. With no sub-range it is a check measurement."""
    from calrec.actions.calibrations import open_calibration
    from calrec.metrology.subranges import SUBRANGES
    from calrec.record.events.measurement import Job

    job = Job(
        thermometer=thermometer,
        subranges=tuple(subrange or ()),
        equation=equation,
        working_current_ma=working_current,
        tolerance_class=tolerance_class,
        element=element,
        customer=customer,
        customer_address=customer_address,
        received_on=received.date() if received else None,
        condition=condition,
        ambient_temperature_c=ambient_temperature,
        humidity_percent=humidity,
        measuring_current_ma=measuring_current,
        immersion_depth_m=immersion_depth,
        measured_by=measured_by,
    )
    opened = open_calibration(cx.lab, calibration, job)
    lines = [
        f"{'Opened' if opened.added else 'Already open:'} {opened.calibration} for {job.thermometer}."
    ]
    for number in sorted(set(job.subranges)):
        s = SUBRANGES[number]
        lines.append(
            f"Sub-range {number}, {s.min_c:.7g} to {s.max_c:.7g} °C, needs {', '.join(s.points)} "
            "and water after each."
        )
    lines.append(
        f"Next: calrec import FILE --calibration {quote(opened.calibration)} --bench BENCH --cell CELL"
    )
    return Report(opened, ["\n".join(lines)])
