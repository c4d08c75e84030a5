"""Parameters that the first release did not have."""

from collections.abc import Iterator
from typing import Annotated, TypeVar

from pydantic import BaseModel

T = TypeVar("T")
# A stored method names such a parameter, or section, only where it departs from its default. So
# an earlier calrec can still read a method that uses nothing new.
Later = Annotated[T, "later"]

Exclusions = dict[str, "bool | Exclusions"]


def unused(section: BaseModel) -> Exclusions:
    """The later parameters that have their defaults, as pydantic's `exclude` takes them."""

    def each() -> Iterator[tuple[str, "bool | Exclusions"]]:
        for name, value in section:
            field = type(section).model_fields[name]
            if "later" in field.metadata and value == field.get_default(call_default_factory=True):
                yield name, True
            elif isinstance(value, BaseModel):
                yield name, unused(value)

    return dict(each())
