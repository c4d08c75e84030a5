"""Capturing readings live."""

import contextlib
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from calrec.base.errors import CalrecError, unknown
from calrec.bench import Bench, Run
from calrec.site.location import Location
from calrec.tables.options import ReadOptions
from calrec_cli.command import Invocation, command
from calrec_cli.output import Report, count, say
from calrec_cli.read_options import reads_table

if TYPE_CHECKING:
    from calrec.tables.log import Log

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Record live, from a growing log or a bridge.")
app.add_typer(group, name="capture")

Calibration = Annotated[str, typer.Option(help="The calibration that the run belongs to.")]
Cell = Annotated[str, typer.Option(help="The cell or bath.")]
BenchName = Annotated[str | None, typer.Option(help="Unless --lab is its connection file.")]


def _bench(cx: Invocation, name: str | None) -> Bench:
    logging.getLogger("calrec.bench").addHandler(logging.StreamHandler())
    return Bench(cx.path, name)


def _look_up(cx: Invocation, calibration: str, cell: str, bench: str | None) -> dict[str, Any]:
    """What the lab knows, where its folder is at hand. A bench's connection may not read."""
    from calrec.queries.lookup import one
    from calrec_services.session import open_lab

    if Location.open(cx.path).folder is None:
        return {}
    with open_lab(cx.path) as lab:
        if bench:
            one(lab, "bench", bench)
        runs = [r for r in lab.select("runs", calibration=calibration) if r["role"] != "voided"]
        return {
            "kind": one(lab, "calibration", calibration)["kind"],
            "cell": one(lab, "cell", cell)["details"],
            "method": lab.ledger().method().parameters,
            "timezone": lab.timezone,
            "imported": {
                event.fields["fingerprint"]: event.fields["run"]
                for event in lab.record.about([f"run/{run['run']}" for run in runs])
                if event.type == "file.imported"
            },
        }


def _finish(cx: Invocation, bench: Bench, run: Run) -> Report:
    run.close()
    if Location.open(cx.path).folder:
        cx.lab.link()  # starts the bus and workers for the moment, if nothing else has
    delivered = bench.flush(15)
    data = {
        "run": run.id,
        "readings": run.readings,
        "waiting": bench.waiting,
        "refusals": bench.refusals,
    }
    lines = [f"Run {run.id} has {count(run.readings, 'reading')}.", *dict.fromkeys(bench.refusals)]
    if not delivered:
        lines.append(
            f"{bench.waiting} are safe in the outbox. Deliver them with: calrec capture flush"
        )
    elif Location.open(cx.path).folder:
        cx.lab.settle([run.calibration])
        lines.append(f"Next: calrec run show {run.id}")
    return Report(data, ["\n".join(lines)], failed=bool(data["refusals"]))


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
    from calrec.actions.importing import check_stated_temperature, fingerprint
    from calrec.base.readings import from_us
    from calrec.capture.log_tail import LogTail

    known = _look_up(cx, calibration, cell, bench)
    options = options.model_copy(update={"timezone": options.timezone or known.get("timezone")})
    with _bench(cx, bench) as client:

        def open_run(read: "Log") -> Run:
            point = known.get("cell", {}).get("point")
            if fault := check_stated_temperature(read.readings, options, cell, point):
                raise CalrecError(f"{file}: {fault}")
            if run := known.get("imported", {}).get(fingerprint(read.readings)):
                raise CalrecError(f"{file} was imported as {run}. Import it again to add new rows.")
            started_at = from_us(read.readings["time_us"][0])
            name = f"{started_at:%Y%m%dT%H%M%S}-{fingerprint(read.readings, calibration)[:6]}"
            say(f"Following {file} as run {client.name}/{name}.")
            return client.open_run(
                calibration, cell, reference=reference, name=name, started_at=started_at
            )

        tail = LogTail(file, options, open_run, say)
        with contextlib.suppress(KeyboardInterrupt):
            tail.follow(idle)
        tail.take(finished=idle is not None)
        if tail.run is None:
            raise CalrecError(f"Nothing was captured. {tail.fault}")
        report = _finish(cx, client, tail.run)
    if tail.fault:
        report.blocks, report.failed = (
            [*report.blocks, f"The rest was not read. {tail.fault}"],
            True,
        )
    return report


@command(group, "bridge")
def bridge(
    cx: Invocation,
    model: Annotated[Literal["microk", "f18"], typer.Argument(case_sensitive=False)],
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
    from calrec.capture.bridges import F18, BadReply, MicroK, visa_instrument
    from calrec.capture.stepping import Stepping, step_through
    from calrec.compute.run_steps import criteria_of
    from calrec.domain.method import Method
    from calrec.metrology.its90 import FIXED_POINTS

    known = _look_up(cx, calibration, cell, bench)
    point = point or known.get("cell", {}).get("point")
    t90_c = (
        FIXED_POINTS[point].t90_c if point in FIXED_POINTS else known.get("cell", {}).get("t90_c")
    )
    if t90_c is None:
        raise unknown("point", point or "", FIXED_POINTS)
    plan = Stepping(
        (current, round(current * 2**0.5, 5), current),
        t90_c,
        criteria_of(known.get("method") or Method(), known.get("kind", "sprt"), bath=False),
        *(readings, 60 * minutes, resistor_temp),
    )
    with visa_instrument(resource, timeout) as instrument, _bench(cx, bench) as client:
        driver = (
            F18(instrument)
            if model == "f18"
            else MicroK(instrument, channel, reference_channel, range_ohm)
        )
        for earlier in client.open_runs():
            if (earlier.calibration, earlier.cell) == (calibration, cell):
                say(f"Closing {earlier.id}, which was left open.")
                earlier.close()
        try:
            driver.start()
        except BadReply as why:
            raise CalrecError(f"{resource} gives {why}.") from None
        run, skipped = client.open_run(calibration, cell), None
        try:
            with contextlib.suppress(KeyboardInterrupt):
                skipped = step_through(driver, run, plan, say)
        finally:
            with contextlib.suppress(BadReply):
                driver.stop()
        report = _finish(cx, client, run)
    report.data["skipped"] = skipped
    return report


@command(group, "flush")
def flush(cx: Invocation, bench: BenchName = None) -> Report:
    """Deliver what a bench's outbox still holds."""
    with _bench(cx, bench) as client:
        if Location.open(cx.path).folder:
            cx.lab.link()
        waiting = client.waiting
        while waiting and not client.flush(15) and client.waiting < waiting:
            waiting = client.waiting
        data: dict[str, Any] = {"waiting": client.waiting, "refusals": client.refusals}
    text = f"{data['waiting']} are still waiting." if data["waiting"] else "Nothing is waiting."
    return Report(
        data,
        [text, *(f"Refused: {why}" for why in dict.fromkeys(data["refusals"]))],
        failed=any(data.values()),
    )
