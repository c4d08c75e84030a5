"""Converting readings with a certificate, for its owner: no lab is needed."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from calrec.base.errors import CalrecError
from calrec.base.model import explain
from calrec.certificates.content import Content, read_content
from calrec.certificates.figures import Floor, cmc_mk
from calrec.metrology.numerics import Floats
from calrec.metrology.scale import Scale

_CMC_K = 2.0  # a CMC is an expanded uncertainty for about 95 %
_MOST_BYTES = 50 << 20


@dataclass(frozen=True)
class Converter:
    """Each method takes a number or an array, and gives an array of the same shape.

    A value outside the calibrated range raises CalrecError, unless `extrapolate` is set.
    """

    scale: Scale
    number: str | None = None
    cmc: tuple[Floor, ...] = ()

    @property
    def current_ma(self) -> float:
        """That the readings must be for; 0 is zero power."""
        return self.scale.current_ma

    def t90_c(self, ohm: ArrayLike, extrapolate: bool = False) -> Floats:
        return self.scale.t90_c(_flat(ohm), extrapolate).reshape(np.shape(ohm))

    def resistance_ohm(self, t90_c: ArrayLike, extrapolate: bool = False) -> Floats:
        return self.scale.resistance_ohm(_flat(t90_c), extrapolate).reshape(np.shape(t90_c))

    def u_mk(self, t90_c: ArrayLike, extrapolate: bool = False) -> Floats:
        """The calibration's standard uncertainty, and at least half of the lab's CMC."""
        t = _flat(t90_c)
        # Going beyond the range must not escape the CMC that holds at its end.
        least_mk = cmc_mk(self.cmc, np.clip(t, self.scale.min_c, self.scale.max_c)) / _CMC_K
        return np.maximum(self.scale.u_mk(t, extrapolate), least_mk).reshape(np.shape(t90_c))


def load_certificate(path: str | os.PathLike[str], working_current: bool = False) -> Converter:
    """From a certificate's JSON or XML. `working_current` picks that set of coefficients."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            document = file.read(_MOST_BYTES)
    except OSError as error:
        raise CalrecError(f"Cannot read {path}: {error.strerror}.") from None
    if document.startswith(b"%PDF"):
        raise CalrecError(f"{path} is a PDF. Save the XML that is attached to it, and give that.")
    if not document.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        return converter_of(read_content(path), working_current)
    from calrec.certificates import dcc_scales

    try:
        number, scale, working, cmc = dcc_scales.read(document)
    except ValueError as error:
        cause = explain(error) if isinstance(error, ValidationError) else f"{error}."
        raise CalrecError(
            f"{path} is not a calrec certificate in XML: {cause} Ask the lab for the file it issued."
        ) from None
    return _chosen(number, working if working_current else scale, cmc)


def converter_of(content: Content, working_current: bool) -> Converter:
    scale = content.result.working_scale if working_current else content.result.scale
    return _chosen(content.number, scale, content.figures.cmc if content.figures else ())


def _chosen(number: str, scale: Scale | None, cmc: tuple[Floor, ...]) -> Converter:
    if scale is None:
        raise CalrecError(f"{number} has no coefficients for a working current.")
    return Converter(scale, number, cmc)


def _flat(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64).reshape(-1)
