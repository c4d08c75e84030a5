"""The check that self-heating is plausible, which needs no history."""

from collections.abc import Iterator

from calrec.compute.calibration_result import Calibration, CalibrationFlag
from calrec.compute.expected_heating import COLDEST_C, TYPED_MK, heating_of
from calrec.compute.fitting import Fitting
from calrec.compute.points import Measured
from calrec.compute.run_steps import criteria_for

_FACTOR = 4.0  # Thermal contact differs between cells, but not by this much.


def self_heating(work: Fitting, result: Calibration) -> Calibration:
    return result.with_flags(
        CalibrationFlag(
            check="self_heating",
            status="fail",
            message=f"Run {run.id} at {run.point} heats by {mk:z.2f} mK at 1 mA, {fault}. Check the "
            "currents, the thermal contact, and that every step was on the plateau.",
            point=run.point,
            runs=(run.id,),
            value=mk,
        )
        for run in work.pairing.counted
        if run.t90_c > COLDEST_C and (mk := run.self_heating_mk(1.0)) is not None
        for fault in _faults(work, run, mk)
    )


def _faults(work: Fitting, run: Measured, mk: float) -> Iterator[str]:
    thermometer = work.facts.thermometer
    u_mk = (
        work.as_measured[run.id].u_own_mk if "repeatability" not in run.zero_power.missing else None
    )
    noise_mk = criteria_for(run.facts, work.method).u_mk if u_mk is None else 4 * u_mk
    k_per_mw = work.method.platinum.of(thermometer.kind).self_heating_k_per_mw
    most_mk = k_per_mw * max(run.resistance_ohm, thermometer.nominal_ohm)
    if mk > most_mk + noise_mk:
        yield f"but one of the kind {thermometer.kind} heats by {most_mk:.3g} mK at most"
        return
    least_mk = work.method.platinum.least_self_heating_k_per_mw * run.resistance_ohm
    if run.at_cell_temperature and abs(mk) > TYPED_MK and mk + noise_mk < least_mk:
        yield f"but any thermometer heats by {least_mk:.2g} mK at least, if the current is as logged"
        return
    if heating := heating_of(run, work.pairing.waters):
        slack_mk = noise_mk + work.method.monitoring.self_heating_floor_mk / 2
        if heating.beyond_mk(_FACTOR) > slack_mk:
            yield f"against {heating.water_mk:.2f} mK in its water runs, so one or the other is wrong"
