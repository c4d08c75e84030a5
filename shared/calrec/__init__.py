"""System of record for ITS-90 calibrations of platinum resistance thermometers.

These names and `calrec.bench` are the public Python interface. Every other module is internal.
"""

from typing import TYPE_CHECKING

from calrec.base.errors import CalrecError
from calrec.base.version import __version__

if TYPE_CHECKING:
    import os

    from calrec.certificates.converter import Converter

__all__ = ["CalrecError", "__version__", "load_certificate"]


def load_certificate(path: "str | os.PathLike[str]", working_current: bool = False) -> "Converter":
    """Read a certificate's JSON or XML, to convert with its t90_c, resistance_ohm and u_mk."""
    from calrec.certificates import converter  # a bench must start without numpy and pydantic

    return converter.load_certificate(path, working_current)
