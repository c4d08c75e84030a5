"""A row for each calibration whose Rtpw is known as found or as left."""

from collections.abc import Iterator

from calrec.views.view import CalibrationView, State, ViewRow


class RtpwRow(ViewRow):
    TABLE = "rtpw"
    calibration: str
    thermometer: str
    current_ma: float
    found_ohm: float | None
    left_ohm: float | None
    change_mk: float | None  # as left minus as found
    anneals: int
    previous_certificate: str | None
    certificate_shift_mk: float | None  # as found minus that certificate's Rtpw


def rows(state: State) -> Iterator[RtpwRow]:
    from calrec.compute.as_found import found_and_left
    from calrec.record.ledger.previous_rtpw import previous_rtpw

    if (result := state.result) is None:
        return
    plan, previous = state.plan, previous_rtpw(state.ledger, state.plan, result)
    rtpw = found_and_left(result, plan.method, plan.job.working_current_ma, previous)
    if rtpw.found_ohm or rtpw.left_ohm:
        yield RtpwRow(
            calibration=state.calibration,
            thermometer=state.thermometer,
            current_ma=result.current_ma,
            found_ohm=rtpw.found_ohm,
            left_ohm=rtpw.left_ohm,
            change_mk=rtpw.change_mk,
            anneals=len(result.anneals),
            previous_certificate=previous.certificate if previous else None,
            certificate_shift_mk=rtpw.shift_mk,
        )


VIEW = CalibrationView(RtpwRow, rows)
