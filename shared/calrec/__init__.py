"""System of record for ITS-90 calibrations of platinum resistance thermometers.

These names and `calrec.bench` are the public Python interface. Every other module is internal.
"""

from calrec.errors import CalrecError
from calrec.version import __version__

__all__ = ["CalrecError", "__version__"]
