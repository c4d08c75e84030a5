"""Parameters for when a result may be certified. They change no number."""

from typing import Literal

from pydantic import Field

from calrec.base.model import Frozen
from calrec.domain.method.later import Later


class Issuing(Frozen):
    trace_gap: Later[Literal["remark", "block"]] = Field(
        default="remark",
        description="A standard that is expired, affected or replaced is printed as a remark, or "
        "also blocks the certificate until a signatory accepts it.",
    )
    as_found: Later[bool] = Field(
        default=False,
        description="State Rtpw as found, against the previous certificate, and as left. After an "
        "anneal they are stated in any case.",
    )
