"""What a caller asks of a table."""

from dataclasses import dataclass
from typing import Literal

Quantity = Literal["resistance", "current", "temperature", "ratio", "ppm", "plain"]


@dataclass(frozen=True)
class Field:
    """One wanted column. Numbers come back in Ω, mA, °C or ppm, whatever the file used."""

    name: str
    kind: Literal["number", "time", "date", "text"] = "number"
    quantity: Quantity = "plain"
    aliases: tuple[str, ...] = ()  # headers besides the name; case, spacing and units are free
    required: bool = True  # the column must be there, and filled in every row
    positive: bool = False
