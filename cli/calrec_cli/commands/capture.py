"""Capturing readings live."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from msgspec import UNSET, UnsetType

from calrec.base.answers import Composite, Inline
from calrec.bench import Bench, Run
from calrec.capture.delivery import Delivery, deliver
from calrec.capture.driver import BridgeSettings
from calrec.capture.drivers import all_drivers
from calrec.site.location import Location
from calrec.tables.options import ReadOptions
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report, count, say
from calrec_cli.read_options import reads_table

if TYPE_CHECKING:
    from calrec.actions.capturing import CaptureTarget

    Model = str
else:
    Model = Literal[tuple(all_drivers())]

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Record live, from a growing log or a bridge.")
app.add_typer(group, name="capture")

Calibration = Annotated[str, typer.Option(help="The calibration that the run belongs to.")]
Cell = Annotated[str, typer.Option(help="The cell or bath.")]
BenchName = Annotated[str | None, typer.Option(help="Unless --lab is its connection file.")]


class CapturedRun(Composite):
    run: str
    readings: int
    delivery: Inline[Delivery]
    skipped: int | UnsetType | None  # a bridge's replies that were no readings


def _bench(cx: Invocation, name: str | None) -> Bench:
    logging.getLogger("calrec.bench").addHandler(logging.StreamHandler())
    return Bench(cx.path, name)


def _target(cx: Invocation, calibration: str, cell: str, bench: str | None) -> "CaptureTarget":
    from calrec.actions.capturing import CaptureTarget, look_up_target
    from calrec_services.session import open_lab

    if Location.open(cx.path).folder is None:
        return CaptureTarget(calibration, cell)
    with open_lab(cx.path) as lab:  # only for the moment: a capture must not keep the lab
        return look_up_target(lab, calibration, cell, bench)


def _deliver(cx: Invocation, bench: Bench) -> Delivery:
    if Location.open(cx.path).folder:
        cx.lab.link()  # starts the bus and workers for the moment, if nothing else has
    return deliver(bench)


def _finish(
    cx: Invocation, bench: Bench, run: Run, skipped: int | UnsetType | None = UNSET
) -> Report:
    delivery = _deliver(cx, bench)
    lines = [
        f"Run {run.id} has {count(run.readings, 'reading')}.",
        *dict.fromkeys(delivery.refusals),
    ]
    if delivery.waiting:
        lines.append(
            f"{delivery.waiting} are safe in the outbox. Deliver them with: calrec capture flush"
        )
    elif Location.open(cx.path).folder:
        cx.lab.settle([run.calibration])
        lines.append(f"Next: calrec run show {run.id}")
    captured = CapturedRun(run=run.id, readings=run.readings, delivery=delivery, skipped=skipped)
    return Report(captured, ["\n".join(lines)], failed=bool(delivery.refusals))


@command(group, "log")
@reads_table
def log(
    cx: Invocation,
    file: Annotated[Path, typer.Argument(help="A log that another program is writing.")],
    calibration: Calibration,
    cell: Cell,
    options: ReadOptions,
    bench: BenchName = None,
    reference: Annotated[str | None, typer.Option(help="The reference thermometer.")] = None,
    idle: Annotated[
        float | None, typer.Option(min=0.1, help="End once it has not grown for so many seconds.")
    ] = None,
) -> Report:
    """Follow a log until Ctrl-C. Started again, it goes on where it was."""
    from calrec.actions.capturing import follow_log

    target = _target(cx, calibration, cell, bench)
    with _bench(cx, bench) as client:
        run, fault = follow_log(client, target, file, options, reference, idle, say)
        report = _finish(cx, client, run)
    if fault:
        report.blocks, report.failed = [*report.blocks, f"The rest was not read. {fault}"], True
    return report


@command(group, "bridge")
def bridge(
    cx: Invocation,
    model: Annotated[Model, typer.Argument(case_sensitive=False)],
    resource: Annotated[str, typer.Argument(help="Its VISA name, such as GPIB0::4::INSTR.")],
    calibration: Calibration,
    cell: Cell,
    bench: BenchName = None,
    current: Annotated[
        float, typer.Option(min=0.01, max=10, help="In mA; then √2 times it.")
    ] = 1.0,
    readings: Annotated[
        int, typer.Option(min=10, help="Settled readings to take in each step.")
    ] = 60,
    minutes: Annotated[
        float, typer.Option(min=0.001, help="The longest that a step may take.")
    ] = 60,
    resistor_temp: Annotated[
        float | None, typer.Option(help="In °C, unless the bench has one.")
    ] = None,
    point: Annotated[
        str | None, typer.Option(help="The cell's, where the lab cannot be read.")
    ] = None,
    channel: Annotated[int, typer.Option(help="microK: the thermometer's.")] = 1,
    reference_channel: Annotated[int, typer.Option(help="microK: the standard resistor's.")] = 2,
    range_ohm: Annotated[float, typer.Option("--range", help="microK: in Ω.")] = 100,
    timeout: Annotated[float, typer.Option(min=0.05, help="Seconds to wait for a reply.")] = 60,
) -> Report:
    """Drive a bridge through 1, √2, 1 mA. The drivers have not met hardware."""
    from calrec.actions.capturing import drive_bridge, plan_steps

    target = _target(cx, calibration, cell, bench)
    plan = plan_steps(target, point, current, readings, 60 * minutes, resistor_temp)
    settings = BridgeSettings(resource, timeout, channel, reference_channel, range_ohm)
    with _bench(cx, bench) as client:
        run, skipped = drive_bridge(client, target, model, settings, plan, say)
        return _finish(cx, client, run, skipped)


@command(group, "flush")
def flush(cx: Invocation, bench: BenchName = None) -> Report:
    """Deliver what a bench's outbox still holds."""
    with _bench(cx, bench) as client:
        delivery = _deliver(cx, client)
    text = f"{delivery.waiting} are still waiting." if delivery.waiting else "Nothing is waiting."
    refused = (f"Refused: {why}" for why in dict.fromkeys(delivery.refusals))
    return Report(delivery, [text, *refused], failed=bool(delivery.waiting or delivery.refusals))
