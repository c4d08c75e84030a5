"""Quality flags."""

from calrec.lab import Lab, Row
from calrec.queries.lookup import known


def flags(
    lab: Lab, calibration: str | None = None, thermometer: str | None = None, passed: bool = False
) -> list[Row]:
    return lab.select(
        "flags",
        calibration=known(lab, "calibration", calibration),
        thermometer=known(lab, "thermometer", thermometer),
        status=None if passed else ["warn", "fail"],
    )
