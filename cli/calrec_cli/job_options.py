"""What a calibration is to do, as flags for `calibration open` and `batch open`."""

import functools
import inspect
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from calrec_cli.command import Action, with_flags

if TYPE_CHECKING:
    from calrec.record.events.measurement import Job


_SUBRANGES = (
    "An ITS-90 sub-range by NIST's number; may be repeated. Up to 0.01 °C: 1 from e-H2, 2 from Ne, "
    "3 from O2, 4 from Ar. 5 is Hg to Ga. From 0 °C: 6 to Ag, 7 to Al, 8 to Zn, 9 to Sn, 10 to In, "
    "11 to Ga."
)


def describes_job(action: Action) -> Action:
    """Replace the parameter `job_for`, which makes a thermometer's job, by the flags of `_job`."""
    _, *flags = inspect.signature(_job).parameters.values()
    return with_flags(action, "job_for", flags, lambda _, given: functools.partial(_job, **given))


def _condition(meaning: str) -> Any:
    return typer.Option(metavar="VALUE|LOW..HIGH", help=f"{meaning}, to state on the certificate.")


def _job(
    thermometer: str,
    subrange: Annotated[
        list[int] | None,
        typer.Option(min=1, max=11, help=_SUBRANGES),
    ] = None,
    equation: Annotated[
        Literal["its90", "cvd"], typer.Option(help="cvd is Callendar–Van Dusen.")
    ] = "its90",
    working_current: Annotated[
        float,
        typer.Option(
            help="The current in mA for the second set of coefficients, beside that for zero power."
        ),
    ] = 1.0,
    tolerance_class: Annotated[
        Literal["AA", "A", "B", "C"] | None, typer.Option(help="An IEC 60751 class to judge by.")
    ] = None,
    element: Annotated[
        Literal["wire", "film"],
        typer.Option(help="The kind of sensing element, which decides the range of that class."),
    ] = "wire",
    customer: str | None = None,
    customer_address: str | None = None,
    received: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"])] = None,
    condition: Annotated[
        str | None, typer.Option(help="The thermometer's condition on receipt.")
    ] = None,
    ambient_temperature: Annotated[str | None, _condition("The room's, in °C")] = None,
    humidity: Annotated[str | None, _condition("The room's relative humidity in %")] = None,
    measuring_current: Annotated[str | None, _condition("The current applied, in mA")] = None,
    immersion_depth: Annotated[str | None, _condition("The thermometer's, in m")] = None,
    measured_by: Annotated[str | None, typer.Option(help="Who makes the measurements.")] = None,
    agreed_interval: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=1200,
            metavar="MONTHS",
            help="The months until the next calibration, as agreed with the customer.",
        ),
    ] = None,
) -> "Job":
    from calrec.record.events.measurement import Job

    return Job(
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
        agreed_interval_months=agreed_interval,
    )
