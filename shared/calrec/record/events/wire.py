"""Messages to the recorder. docs/protocol.md describes them for other clients."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from calrec.base.model import Frozen, Name, Time
from calrec.record.events.measurement import Count

MAX_BLOCK = 100_000

Packed = Annotated[str, Field(description="Base64 of little-endian 64-bit values.")]
Column = Annotated[list[float | None], Field(max_length=MAX_BLOCK)] | Packed | None


class ReadingBlock(Frozen):
    """One or many consecutive readings of a run, as columns of equal length."""

    model_config = ConfigDict(strict=True)

    run: Name
    first: Count = Field(description="Index of the first reading; a run counts from 0.")
    time: Annotated[list[Time], Field(max_length=MAX_BLOCK)] | None = None
    time_us: Annotated[list[int], Field(max_length=MAX_BLOCK)] | Packed | None = Field(
        None, description="Microseconds since 1970 in UTC, in place of time."
    )
    current_ma: Column
    ratio: Column = None
    resistance_ohm: Column = None
    resistor_temp_c: Column = None
    u_ohm: Column = None
    reference_ratio: Column = None
    reference_ohm: Column = None
    temperature_c: Column = None

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if (self.time is None) == (self.time_us is None):
            raise ValueError("give exactly one of time and time_us")
        return self


class WireEvent(Frozen):
    type: Annotated[str, Field(max_length=100)]
    version: Annotated[int, Field(ge=1)] = 1
    id: Annotated[str, Field(pattern="^[0-9a-f-]{32,36}$")] | None = Field(
        None, description="A UUID. Events of a run need none: their content names them."
    )
    occurred_at: Time | None = None
    data: dict[str, Any]


class Message(Frozen):
    """Events that are recorded together or not at all."""

    events: Annotated[list[WireEvent], Field(min_length=1)]
