"""Everything that a certificate says. Its JSON is kept as issued, and is the customer's copy."""

import datetime as dt
from typing import Literal

from calrec.compute.calibration_result import Calibration
from calrec.equipment import Thermometer
from calrec.events.decisions import Acceptance
from calrec.events.measurement import Job
from calrec.model import Frozen, Time


class Standard(Frozen):
    kind: Literal["resistor", "cell", "reference thermometer"]
    id: str
    certificate: str | None = None
    issued_by: str | None = None
    date: dt.date | None = None


class Content(Frozen):
    format: Literal["calrec-certificate-1"] = "calrec-certificate-1"
    number: str
    calibration: str
    by: str
    issued_at: Time
    first_run_at: Time
    last_run_at: Time
    job: Job
    thermometer: Thermometer
    result: Calibration
    accepted: tuple[Acceptance, ...] = ()
    replaces: str | None = None
    reason: str | None = None
    standards: tuple[Standard, ...]
    method: str
    software: str
    result_event: str
    chain_position: int
    chain_hash: str
