"""The base of every stored record, and the field types they share."""

import unicodedata
from datetime import UTC, datetime
from typing import Annotated, TypeVar

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, ValidationError
from pydantic.config import JsonDict


def _summary_only(schema: JsonDict) -> None:
    """A JSON Schema describes a model by its docstring, less the parts for Python's readers."""
    if isinstance(description := schema.get("description"), str):
        schema["description"] = description.partition("\n\nAttributes:")[0]


T = TypeVar("T")


class Frozen(BaseModel):
    """Immutable, finite, and strict about keys, so that a misspelling is never ignored."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        json_schema_extra=_summary_only,
    )


def added(default: T) -> T:
    """The default of a field that a stored model gains after its first release.

    It stands for "not computed" or "not given", and is left out when stored. So an earlier method
    still writes the very bytes that it did, and an earlier calrec can read them.
    """
    field: T = Field(default=default, exclude_if=lambda value: value == default)
    return field


def _name(text: str) -> str:
    text = unicodedata.normalize("NFC", text).strip()
    if not text:
        raise ValueError("must not be empty")
    if not text.isprintable() and any(
        unicodedata.category(character) in ("Cc", "Cs") for character in text
    ):
        raise ValueError("must not hold control characters")
    return text


def _utc(time: datetime) -> datetime:
    if not 1900 <= time.year <= 2200:
        raise ValueError("must lie between the years 1900 and 2200")
    return time.astimezone(UTC)


Name = Annotated[str, Field(max_length=200), AfterValidator(_name)]
Text = Annotated[str, Field(max_length=4000)]
Time = Annotated[AwareDatetime, AfterValidator(_utc)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


def explain(error: ValidationError) -> str:
    """The first few faults on one line, without pydantic's own vocabulary."""
    faults = []
    for fault in error.errors()[:3]:
        where = ".".join(str(key) for key in fault["loc"] if "[" not in str(key))
        cause = fault["msg"].removeprefix("Value error, ")
        cause = "must not be empty" if fault.get("ctx", {}).get("pattern") == r"\S" else cause
        faults.append(f"{where}: {cause}" if where else cause)
    return "; ".join(faults) + "."
