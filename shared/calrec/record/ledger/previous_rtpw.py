"""The Rtpw that a thermometer was last certified with."""

from datetime import datetime

from calrec.compute.as_found import PreviousRtpw
from calrec.compute.calibration_result import Calibration
from calrec.record.events.equipment import ThermometerCertified
from calrec.record.ledger.certificates import in_force
from calrec.record.ledger.dates import measured_starts
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.plan import Plan


def previous_rtpw(ledger: Ledger, plan: Plan, result: Calibration) -> PreviousRtpw | None:
    """From its latest certificate before this calibration, ours or not, if that gives an Rtpw."""
    starts = measured_starts(plan, result)
    return rtpw_before(ledger, plan, starts[0]) if starts else None


def rtpw_before(ledger: Ledger, plan: Plan, began: datetime) -> PreviousRtpw | None:
    name = plan.job.thermometer
    outside = ledger.current(f"thermometer/{name}", ThermometerCertified)
    found = [
        (c.date, None, c.number, c.rtpw_ohm, c.current_ma)
        for c in (fact.payload.certificate for fact in outside)
        if c.date <= began.date()
    ] + [
        (c.calibrated_on, c.calibrated_at, c.number, c.scale.rtpw_ohm, c.scale.current_ma)
        for other in ledger.calibrations_of(name)
        if other != plan.facts.id and (c := in_force(ledger, other))
        if c.thermometer == name and c.calibrated_at < began
    ]
    if not found:
        return None
    date, _, number, ohm, current_ma = max(found, key=lambda c: (c[0], c[1] or began, c[2]))
    if ohm is None:
        return None
    return PreviousRtpw(certificate=number, date=date, rtpw_ohm=ohm, current_ma=current_ma)
