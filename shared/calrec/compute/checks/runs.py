"""What a calibration must say about its runs and the cells they were made in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from calrec.compute.calibration_result import CalibrationFlag
from calrec.compute.pairing import Pairing
from calrec.compute.points import WATER, Measured, Unusable, head_mk_per_m
from calrec.compute.run_results import Flag
from calrec.domain.method.calibration import Water
from calrec.metrology.validity import due_date

_SHORT_REDUCTION_MK = 20.0  # an ice bath's 10 mK is harmless with any platinum's slope


def carried_up(pairing: Pairing, reported: Sequence[Measured]) -> Iterator[CalibrationFlag]:
    """The flags of the runs that the results rest on, each said once with the runs it is about."""
    in_use = {run.order: run for run in (*pairing.counted, *pairing.waters, *reported)}
    runs_of: dict[Flag, dict[str, None]] = defaultdict(dict)
    for _, run in sorted(in_use.items()):
        for flag in (*run.zero_power.flags, *_cell_flags(run, pairing)):
            if flag.check != "one_current" or run not in pairing.counted:  # `current` says that
                runs_of[flag][run.id] = None
    for flag, runs in runs_of.items():
        yield CalibrationFlag(
            check=flag.check,
            status=flag.status,
            message=f"{_named(list(runs))}: {flag.message}",
            runs=tuple(runs),
        )


def without_value(
    unusable: Sequence[Unusable], measured: Sequence[Measured]
) -> Iterator[CalibrationFlag]:
    """Runs that are open, or that gave no value and have not been made good."""
    for run in unusable:
        later = [other.point for other in measured if other.order > run.order]
        # After another point has been measured, a water run no longer replaces a lost one.
        repeated = run.point in (later[:1] if run.point == WATER else later)
        if run.role == "open":
            check, state = "run_open", "is still open, and does not count until it is closed"
        elif run.role == "no value" and not repeated:
            check, state = "run_no_value", f"has no value: {(run.reason or '').rstrip('.')}"
        else:
            continue
        yield CalibrationFlag(
            check=check,
            status="warn",
            message=f"Run {run.facts.id} in {run.facts.cell.id} {state}.",
            point=run.point,
            runs=(run.facts.id,),
        )


def water_after(pairing: Pairing, method: Water) -> Iterator[CalibrationFlag]:
    """A lab that chose another pairing has chosen to do without."""
    if method.pairing == "following" and (runs := [run.id for run in pairing.unfollowed]):
        yield CalibrationFlag(
            check="water_after",
            status="warn",
            message=f"{_named(runs)}: no water run follows, so W divides by the one before, and "
            "a change of Rtpw since then would go unseen.",
            runs=tuple(runs),
        )


def current(pairing: Pairing, current_ma: float) -> Iterator[CalibrationFlag]:
    if stranded := [run.id for run in pairing.counted if run.at(current_ma) is None]:
        yield CalibrationFlag(
            check="current",
            status="fail",
            message=f"{_named(stranded)} cannot be brought to {current_ma:g} mA, so the values "
            "mix currents. Measure every run at two currents, or all at the same one.",
            runs=tuple(stranded),
        )
    elif current_ma:
        single = [run.id for run in pairing.counted if run.current_ma]
        yield CalibrationFlag(
            check="current",
            status="warn",
            message=f"{_named(single)} had one current only, so all values are for "
            f"{current_ma:g} mA and include self-heating.",
            runs=tuple(single),
        )


def _named(runs: Sequence[str]) -> str:
    if len(runs) > 3:
        return f"Runs {runs[0]} and {len(runs) - 1} more"
    return f"Run{'s' if len(runs) > 1 else ''} {', '.join(runs)}"


def _cell_flags(run: Measured, pairing: Pairing) -> Iterator[Flag]:
    cell, certificate = run.facts.cell, run.facts.cell_certificate
    alone = all(point.run.point == WATER for point in pairing.points)
    if alone and abs(run.reduction_mk) > _SHORT_REDUCTION_MK:
        message = "Reduced to 0.01 °C with an ideal slope, as no other point gives the real one."
        yield Flag(check="water_reduction", status="warn", message=message)
    if run.facts.pressure.kpa is not None and run.pressure_correction_mk is None:
        message = (
            f"The stated pressure is not used, as it does not set the temperature in {cell.id}."
        )
        yield Flag(check="gas_pressure", status="warn", message=message)
    if not run.at_cell_temperature:
        return
    if cell.immersion_depth_m and head_mk_per_m(cell) is None:
        message = f"Cell {cell.id} has no head_mk_per_m, so its head is not corrected."
        yield Flag(check="hydrostatic_head", status="warn", message=message)
    if certificate is None:
        message = f"Cell {cell.id} had no certificate, so no offset is applied."
        yield Flag(check="cell_certificate", status="warn", message=message)
        return
    due = due_date(certificate.date, certificate.valid_until, cell.interval_years)
    if due and run.facts.started_at.date() > due:
        message = f"Certificate {certificate.number} of cell {cell.id} had expired."
        yield Flag(check="cell_certificate", status="warn", message=message)
