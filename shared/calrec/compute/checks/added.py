"""The checks that only some methods make, by the name of their parameter in `checks`."""

from collections.abc import Callable

from calrec.compute.calibration_result import Calibration
from calrec.compute.fitting import Fitting

# Gives the result again, with its flags and any fields that it fills.
Check = Callable[[Fitting, Calibration], Calibration]

CHECKS: dict[str, Check] = {}


def checked(work: Fitting, result: Calibration) -> Calibration:
    for name, wanted in work.method.checks:
        if wanted:
            result = CHECKS[name](work, result)
    return result
