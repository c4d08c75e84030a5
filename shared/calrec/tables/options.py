"""How to read a file where the file itself does not say."""

from typing import Annotated, Literal

from pydantic import Field

from calrec.base.model import Frozen


class ReadOptions(Frozen):
    """What a saved profile holds, and what is recorded with an import."""

    columns: dict[str, str] = Field(
        default_factory=dict,
        description="NAME=HEADER or NAME=NUMBER: the file's column that holds NAME, counted "
        "from 1. NAME=none ignores a column.",
    )
    constants: dict[str, str] = Field(
        default_factory=dict,
        description="NAME=VALUE: one value for a column that the file lacks, such as current_ma=1.",
    )
    units: dict[str, str] = Field(
        default_factory=dict,
        description="NAME=UNIT: the unit of a column that states none, such as current_ma=A, "
        "or time=min for elapsed times.",
    )
    channel: str | None = Field(
        default=None, description="Take only the rows, or the column, of this channel."
    )
    reference_channel: str | None = Field(
        default=None,
        description="The reference thermometer's channel. It is interpolated to each reading's time.",
    )
    since: str | None = Field(
        default=None, description="Take rows from this time on: 2026-03-02T09:30, or 09:30."
    )
    until: str | None = Field(default=None, description="Take rows up to this time.")
    probes: Annotated[int, Field(ge=1, le=1000)] | None = Field(
        default=None,
        description="Rows go round this many probes in turn; --channel 1 takes the first.",
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1252.")
    separator: str | None = Field(
        default=None, description="What separates columns: one character, 'tab' or 'space'."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year in dates such as 01/02/2026."
    )
    timezone: str | None = Field(
        default=None,
        description="The zone of times that state none: Europe/Berlin, UTC or +01:00.",
    )
    start: str | None = Field(
        default=None,
        description="When the log began, if its times are elapsed, undated or missing: "
        "2026-03-02T09:00.",
    )
    interval: Annotated[float, Field(ge=1e-6, le=1e7)] | None = Field(
        default=None, description="Seconds from one reading to the next, in a file with no times."
    )
    sheet: str | None = Field(default=None, description="The workbook's sheet, by name or number.")
    header_line: Annotated[int, Field(ge=0, le=100_000)] | None = Field(
        default=None,
        description="The line that names the columns, or 0 for none. Lines above it are not read.",
    )
    complete: bool = Field(
        default=False, description="The file is finished: take a last line that has no line end."
    )
    skip_bad_rows: bool = Field(
        default=False, description="Leave out and count rows that cannot be read."
    )
