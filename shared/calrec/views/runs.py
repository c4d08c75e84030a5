"""A row for each run."""

from collections.abc import Iterator

from calrec.views.view import CalibrationView, Row, State, columns


def rows(state: State) -> Iterator[Row]:
    parts = {part.run: part for part in state.result.runs} if state.result else {}
    for run in state.plan.runs:
        facts, part = run.facts, parts.get(run.facts.id)
        value = state.zero_powers.get(run.zero_power_id)
        extrapolated = value is not None and value.current_ma == 0
        if value is None:
            reason = "Its result is pending." if run.ended else "The run is still open."
        elif value.resistance_ohm is not None and not extrapolated:
            reason = (
                f"Measured at {value.current_ma:g} mA only: {value.resistance_ohm:.7f} Ω is used."
            )
        else:
            reason = value.reason or (part.reason if part else None) or ""
        yield {
            **state.about,
            "run": facts.id,
            "started_at": facts.started_at,
            "bench": facts.bench.id,
            "bridge": facts.bridge.id,
            "resistor": facts.resistor.id if facts.resistor else None,
            "cell": facts.cell.id,
            "reference": facts.reference_id,
            "point": part.point if part else facts.cell.point,
            "role": part.role if part else "pending",
            "readings": facts.recorded,
            "summary": facts.summary,
            "zero_power_ohm": value.resistance_ohm if value and extrapolated else None,
            "reason": reason or None,
            **{name: getattr(part, name, None) for name in _FROM_RESULT.split()},
            "self_heating_mk_per_ma2": part.self_heating_mk / state.plan.job.working_current_ma**2
            if part and part.self_heating_mk is not None
            else None,
            "plateau": run.plateau_id if value else None,
            "zero_power": run.zero_power_id if value else None,
        }


_FROM_RESULT = (
    "t90_c resistance_ohm current_ma head_correction_mk offset_correction_mk self_heating_mk"
)

VIEW = CalibrationView(
    "runs",
    columns(
        VARCHAR="run calibration thermometer bench bridge resistor cell reference point role "
        "reason plateau zero_power",
        TIMESTAMP="started_at",
        BIGINT="readings",
        BOOLEAN="summary",
        DOUBLE=f"zero_power_ohm {_FROM_RESULT} self_heating_mk_per_ma2",
    ),
    rows,
)
