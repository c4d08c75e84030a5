"""Whether a certificate still says what the record does."""

from dataclasses import dataclass
from typing import Literal

from calrec.compute.calibration_result import Calibration
from calrec.compute.shift import shift
from calrec.record.events.decisions import CertificateIssued, CertificateWithdrawn
from calrec.record.events.equipment import ResistorCertified
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan
from calrec.record.recording.issuance import issued_for


@dataclass(frozen=True)
class Standing:
    status: Literal["valid", "affected", "withdrawn", "replaced"]
    note: str | None
    shift_mk: (
        float | None
    )  # from the certificate to today's result; None if they cannot be compared


def standing(
    ledger: Ledger,
    plan: Plan,
    issued: CertificateIssued,
    then: Calibration,
    now: Calibration | None,
) -> Standing:
    """`then` is the result that was certified, and `now` that of `plan`, unless it is pending."""
    note = None
    shift_mk: float | None = 0.0
    if now is not None and issued.result != plan.result_id:
        note = _change(then, now, issued.thermometer == plan.job.thermometer)
        note = note or _revalued(ledger, plan, issued.chain_position)
        shift_mk = moved.shift_mk if (moved := shift(then, now)) else None
    for later in issued_for(ledger, issued.calibration):
        if later.replaces == issued.number:
            return Standing("replaced", f"Replaced by {later.number}.", shift_mk)
    if withdrawn := ledger.latest(issued.subject, CertificateWithdrawn):
        decision = withdrawn.payload
        return Standing("withdrawn", f"Withdrawn by {decision.by}: {decision.reason}", shift_mk)
    return Standing("affected" if note else "valid", note, shift_mk)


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


def _revalued(ledger: Ledger, plan: Plan, since: int) -> str | None:
    """Readings given in ohms are never recomputed, so this would otherwise pass unseen."""
    used = {
        (r.resistor.id, c.number)
        for r in plan.facts.runs
        if r.resistor
        for c in r.resistor_certificates
    }
    for name, number in sorted(used):
        facts = ledger.facts(f"resistor/{name}", ResistorCertified)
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
