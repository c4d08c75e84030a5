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
from calrec.compute.cmc import Floor, cmc_mk
from calrec.metrology.numerics import Floats
from calrec.metrology.scale import Scale

_CMC_K = 2.0  # a CMC is an expanded uncertainty for about 95 %
_MOST_BYTES = 50 << 20


@dataclass(frozen=True)
class Converter:
    """A certificate's conversions, as `calrec.load_certificate` gives them.

    Each method takes a number or an array, and gives an array of the same shape. A value outside
    the calibrated range raises CalrecError, unless `extrapolate` is set.

    Attributes:
        number: The certificate's number.
    """

    scale: Scale
    number: str | None = None
    cmc: tuple[Floor, ...] = ()

    @property
    def current_ma(self) -> float:
        """The current in mA that the readings must be for; 0 is zero power."""
        return self.scale.current_ma

    def t90_c(self, ohm: ArrayLike, extrapolate: bool = False) -> Floats:
        """The temperature in °C at each resistance in Ω, measured at `current_ma`.

        On the ITS-90, W = R / Rtpw less the deviation function gives Wr, and the reference
        function is inverted exactly. Otherwise the Callendar–Van Dusen equation is solved for t.

        IEC 60751's Pt100, in place of a certificate's own scale:

        >>> pt100 = Converter(Scale.from_coefficients({"A": 3.9083e-3, "B": -5.775e-7}, r0_ohm=100))
        >>> pt100.t90_c([138.5055, 175.856]).round(6).tolist()
        [100.0, 200.0]
        """
        return self.scale.t90_c(_flat(ohm), extrapolate).reshape(np.shape(ohm))

    def resistance_ohm(self, t90_c: ArrayLike, extrapolate: bool = False) -> Floats:
        """The resistance in Ω, at `current_ma`, at each temperature in °C. It inverts `t90_c`.

        >>> pt100 = Converter(Scale.from_coefficients({"A": 3.9083e-3, "B": -5.775e-7}, r0_ohm=100))
        >>> pt100.resistance_ohm([0, 100]).round(6).tolist()
        [100.0, 138.5055]
        """
        return self.scale.resistance_ohm(_flat(t90_c), extrapolate).reshape(np.shape(t90_c))

    def u_mk(self, t90_c: ArrayLike, extrapolate: bool = False) -> Floats:
        """The calibration's standard uncertainty (k = 1) in mK at each temperature in °C.

        It is propagated from the covariance of the coefficients, or is the one figure stated for
        them, and is at least half of the lab's CMC. Add the uncertainty of your own reading.

        >>> scale = Scale.from_coefficients({"A": 3.9083e-3, "B": -5.775e-7}, r0_ohm=100, u_mk=10)
        >>> Converter(scale).u_mk([0, 100]).tolist()
        [10.0, 10.0]
        """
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
        number, scale, working, cmc = dcc_scales.read(_signed_part(path, document))
    except ValueError as error:
        cause = explain(error) if isinstance(error, ValidationError) else f"{error}."
        raise CalrecError(
            f"{path} is not a calrec certificate in XML: {cause} Ask the lab for the file it issued."
        ) from None
    return _chosen(number, working if working_current else scale, cmc)


def _signed_part(path: Path, document: bytes) -> bytes:
    """All of it, if it never had a signature. Who signed is for `verify --signature` to judge."""
    from calrec.certificates.dcc_elements import claims_signature, parse

    if not claims_signature(parse(document)):
        return document
    from calrec.certificates.signing import xades
    from calrec.certificates.signing.signature import BadSignature

    try:
        return xades.check(document)[1]
    except BadSignature as error:
        raise CalrecError(
            f"{path} was signed, but {error}. Ask the lab for the file that it issued."
        ) from None


def converter_of(content: Content, working_current: bool) -> Converter:
    scale = content.result.working_scale if working_current else content.result.scale
    return _chosen(content.number, scale, content.figures.cmc if content.figures else ())


def _chosen(number: str, scale: Scale | None, cmc: tuple[Floor, ...]) -> Converter:
    if scale is None:
        raise CalrecError(f"{number} has no coefficients for a working current.")
    return Converter(scale, number, cmc)


def _flat(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64).reshape(-1)
