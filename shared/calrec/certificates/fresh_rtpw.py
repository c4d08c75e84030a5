"""A certificate's coefficients with the Rtpw that the user has just measured."""

import math
from dataclasses import dataclass

import numpy as np

from calrec.base.errors import CalrecError
from calrec.certificates.wording import basis
from calrec.metrology.its90 import WATER_C
from calrec.metrology.numerics import Floats
from calrec.metrology.scale import Scale

# calrec's own limits. Two thermometers of one model usually differ by far more than either.
WARN_MK, REFUSE_MK = 5.0, 50.0


@dataclass(frozen=True)
class FreshRtpw:
    """The user's own resistance at the water point.

    Attributes:
        shift_mk: From the certificate's value.
        u_mk: Its standard uncertainty at the water point, or None if nobody stated one.
    """

    ohm: float
    shift_mk: float
    u_mk: float | None

    @property
    def warning(self) -> str | None:
        if abs(self.shift_mk) <= WARN_MK:
            return None
        return (
            f"Rtpw has moved by {self.shift_mk:+.1f} mK since the calibration. W may have moved "
            "too, which u does not cover. Check the current, and consider a new calibration."
        )

    def propagated_mk(self, scale: Scale, t90_c: Floats) -> Floats:
        """Its uncertainty at other temperatures: an error of Rtpw is a relative error of every W."""
        if self.u_mk is None:
            raise CalrecError("The uncertainty depends on that of your Rtpw. Give rtpw_u_mk.")
        relative_per_k = _ohm_per_k(scale) / self.ohm
        in_k = scale.resistance_ohm(t90_c, True) / scale.slope_ohm_per_k(t90_c, True)
        return np.asarray(self.u_mk * relative_per_k * in_k)


def rescaled(scale: Scale, rtpw_ohm: float, u_mk: float | None) -> tuple[Scale, FreshRtpw]:
    """The scale with the same W at every temperature, and this Rtpw.

    The certificate's Rtpw is no longer used, so its part of the covariance drops out, and
    `FreshRtpw.propagated_mk` takes its place. One stated figure cannot be split, so all of it stays.
    """
    if not 0 < rtpw_ohm < math.inf:
        raise CalrecError(f"Rtpw is {rtpw_ohm} Ω. Give a positive resistance.")
    if u_mk is not None and not 0 <= u_mk < math.inf:
        raise CalrecError(f"The uncertainty of Rtpw is {u_mk} mK. Give zero or a positive number.")
    if scale.cvd and not scale.covers(WATER_C):
        raise CalrecError("The certificate's range leaves out 0.01 °C, so it has no Rtpw to renew.")
    certified_ohm = scale.rtpw_ohm or scale.resistance_ohm(WATER_C)
    shift_mk = 1e3 * (rtpw_ohm - certified_ohm) / _ohm_per_k(scale)
    if abs(shift_mk) > REFUSE_MK:
        raise CalrecError(
            f"An Rtpw of {rtpw_ohm:.10g} Ω is {shift_mk:+.0f} mK from the certificate's "
            f"{certified_ohm:.7f} Ω at {basis(scale.current_ma)}, and the limit is {REFUSE_MK:g} mK. "
            "Check that it is this thermometer's. If it is, the thermometer needs a new calibration."
        )
    if u_mk is None and scale.user_rtpw_u_ohm is not None:  # what the certificate assumes
        u_mk = 1e3 * scale.user_rtpw_u_ohm / _ohm_per_k(scale)
    update: dict[str, object] = {"rtpw_ohm": rtpw_ohm}
    if cvd := scale.cvd:
        update = {"cvd": cvd.model_copy(update={"r0_ohm": cvd.r0_ohm * rtpw_ohm / certified_ohm})}
    renewed = scale.model_copy(update=update | {"user_rtpw_u_ohm": 0.0})
    return renewed, FreshRtpw(rtpw_ohm, shift_mk, u_mk)


def _ohm_per_k(scale: Scale) -> float:
    return scale.slope_ohm_per_k(WATER_C, extrapolate=True)
