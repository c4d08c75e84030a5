"""A row for each certificate, with how it stands against today's result."""

from collections.abc import Iterator

from calrec.compute.calibration_result import Calibration
from calrec.compute.shift import shift
from calrec.record.events.decisions import CertificateWithdrawn
from calrec.record.events.equipment import ResistorCertified
from calrec.record.recording.issuance import issued_for
from calrec.views.view import CalibrationView, Row, State, columns


def _change(then: Calibration, now: Calibration, same_thermometer: bool) -> str | None:
    """Why a certificate no longer says what the record does."""
    failing = {flag.check for flag in now.flags if flag.status == "fail"}
    failing -= {flag.check for flag in then.flags if flag.status == "fail"}
    moved = shift(then, now)
    if not same_thermometer:
        return "The calibration now belongs to another thermometer."
    if now.gaps or moved is None:
        return f"Its result can no longer be computed. {' '.join(now.gaps[:1])}".strip()
    if failing:
        return f"The calibration now fails {', '.join(sorted(failing))}."
    if moved.max_shift_mk >= 5e-4:
        return f"The result has moved by {moved.shift_mk:+.3f} mK at {moved.t90_c:.0f} °C."
    if (then.scale, then.working_scale) != (now.scale, now.working_scale):
        return "Its uncertainty, range or last digits have changed."
    return None


def _revalued(state: State, since: int) -> str | None:
    """Readings given in ohms are never recomputed, so this would otherwise pass unseen."""
    used = {
        (r.resistor.id, c.number)
        for r in state.plan.facts.runs
        if r.resistor
        for c in r.resistor_certificates
    }
    for name, number in sorted(used):
        facts = state.ledger.facts(f"resistor/{name}", ResistorCertified)
        versions = [fact for fact in facts if fact.payload.certificate.number == number]
        then = [
            fact.payload.certificate.value_ohm for fact in versions if fact.event.position <= since
        ]
        if then and then[-1] != versions[-1].payload.certificate.value_ohm:
            return (
                f"The value of {name} was corrected, but readings given in ohms cannot be "
                f"recomputed. `calrec impact {name} --ppm` estimates the shift."
            )
    return None


def rows(state: State) -> Iterator[Row]:
    all_issued = issued_for(state.ledger, state.plan.facts.id)
    successors = {issued.replaces: issued.number for issued in all_issued}
    for issued in all_issued:
        then, now = state.results[issued.result], state.result
        changed = now is not None and issued.result != state.plan.result_id
        same = issued.thermometer == state.plan.job.thermometer
        moved = shift(then, now) if now and changed else None
        note = _change(then, now, same) if now and changed else None
        note = note or (_revalued(state, issued.chain_position) if changed else None)
        status = "affected" if note else "valid"
        if withdrawn := state.ledger.latest(issued.subject, CertificateWithdrawn):
            status, note = (
                "withdrawn",
                f"Withdrawn by {withdrawn.payload.by}: {withdrawn.payload.reason}",
            )
        if successor := successors.get(issued.number):
            status, note = "replaced", f"Replaced by {successor}."
        yield {
            **issued.model_dump(exclude={"scale"}),
            "customer": state.plan.job.customer,
            "status": status,
            "note": note,
            "shift_mk": moved.shift_mk if moved else None if changed else 0.0,
        }


VIEW = CalibrationView(
    "certificates",
    columns(
        VARCHAR="number calibration thermometer customer by status note replaces reason result",
        TIMESTAMP="issued_at calibrated_at",
        BIGINT="sequence",
        DOUBLE="shift_mk",
        JSON="accepted documents",
    ),
    rows,
)
