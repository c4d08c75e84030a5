"""Thermometers that are calibrated together. No result has a batch as an input."""

from typing import Annotated

from pydantic import Field

from calrec.base.model import Frozen, Name
from calrec.record.events.payload import Payload

MOST_PROBES = 500


class BatchMember(Frozen):
    calibration: Name
    channel: Name


class BatchListed(Payload):
    """A later one of the same batch replaces it."""

    TYPE = "batch.listed"
    DUTY = "manage"
    batch: Name
    members: Annotated[tuple[BatchMember, ...], Field(min_length=1, max_length=MOST_PROBES)]
    reference: Name | None = None
    reference_channel: Name | None = None

    @property
    def subject(self) -> str:
        return f"batch/{self.batch}"
