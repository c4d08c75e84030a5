"""System of record for ITS-90 calibrations of platinum resistance thermometers.

These names and `calrec.bench` are the public Python interface. Every other module is internal.
"""

from typing import TYPE_CHECKING

from calrec.base.errors import CalrecError
from calrec.base.version import __version__

if TYPE_CHECKING:
    import os

    from calrec import its90
    from calrec.certificates.converter import Converter
    from calrec.reader import LabReader

__all__ = ["CalrecError", "__version__", "its90", "load_certificate", "open_lab"]


def open_lab(path: "str | os.PathLike[str]") -> "LabReader":
    """Open a lab for reading, with or without `calrec up`. It is held only during each call.

    Args:
        path: The lab's folder, or a connection file.

    Raises:
        CalrecError: If that is no lab, or the recorder of a connection file does not answer.

    >>> with open_lab("demo-lab") as lab:
    ...     round(lab.calibration("DURIS-1").rtpw_ohm, 8)
    24.80019333
    """
    from pathlib import Path

    from calrec.reader import LabReader

    return LabReader(Path(path))


def load_certificate(
    path: "str | os.PathLike[str]",
    working_current: bool = False,
    rtpw_ohm: float | None = None,
    rtpw_u_mk: float | None = None,
) -> "Converter":
    """Read a certificate, to convert with its `t90_c`, `resistance_ohm` and `u_mk`. It needs no lab.

    Args:
        path: The certificate's JSON or XML. The XML is also attached to its PDF. It may be
            another lab's DCC.
        working_current: Take the coefficients for the working current, such as 1 mA, instead of
            those for zero power.
        rtpw_ohm: Your own Rtpw, at the current of those coefficients, in place of the certificate's.
        rtpw_u_mk: Its standard uncertainty, which `u_mk` then needs.

    Raises:
        CalrecError: The file is not a certificate that calrec can use, or lacks those
            coefficients, or `rtpw_ohm` is more than 50 mK from the certificate's.

    After `calrec certificate export CERT-00002 --output CERT-00002.xml` in the demo lab, whose
    simulated SPRT-1 has 25.51236 Ω at the water point:

    >>> import calrec
    >>> certificate = calrec.load_certificate("CERT-00002.xml")
    >>> print(f"{certificate.t90_c(25.51236):.3f} °C at {certificate.current_ma:g} mA")
    0.010 °C at 0 mA
    >>> calrec.load_certificate("CERT-00002.xml", working_current=True).current_ma
    1.0
    """
    # A bench must start without numpy and pydantic.
    import warnings
    from pathlib import Path

    from calrec.certificates.certificate_file import read_sets
    from calrec.certificates.converter import converter_of

    converter = converter_of(read_sets(Path(path)), working_current, rtpw_ohm, rtpw_u_mk)
    for warning in converter.warnings:
        warnings.warn(warning, stacklevel=2)
    return converter


if not TYPE_CHECKING:  # or mypy would pass a misspelt name

    def __getattr__(name):
        """`calrec.its90` needs numpy, so it is imported when it is first used."""
        if name != "its90":
            raise AttributeError(f"module 'calrec' has no attribute {name!r}")
        import importlib

        return importlib.import_module("calrec.its90")
