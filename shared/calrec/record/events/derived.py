"""Events that workers derive. Each names its inputs and method, and its id follows from them."""

import hashlib
from typing import ClassVar

from calrec.base.model import Name
from calrec.compute.calibration_result import Calibration
from calrec.compute.run_results import Plateaus, ZeroPower
from calrec.record.events.payload import Payload


class Derived(Payload):
    DUTY = "derive"
    STAGE: ClassVar[str]
    inputs: tuple[str, ...]  # event ids
    method: Name
    software: str

    @classmethod
    def id_for(cls, name: str, inputs: tuple[str, ...], method: str, readings: int = 0) -> str:
        text = "\n".join((name, method, str(readings), *inputs))
        return f"{cls.STAGE}:{hashlib.sha256(text.encode()).hexdigest()[:32]}"


class PlateauStabilized(Derived):
    """Also depends on the run's readings. They only ever grow, so their count names them."""

    TYPE = "plateau.stabilized"
    STAGE = "plateau"
    run: Name
    result: Plateaus

    @property
    def subject(self) -> str:
        return f"run/{self.run}"

    @property
    def natural_id(self) -> str:
        return self.id_for(self.run, self.inputs, self.method, self.result.readings)


class ZeroPowerComputed(Derived):
    TYPE = "zero_power.computed"
    STAGE = "zero-power"
    run: Name
    result: ZeroPower

    @property
    def subject(self) -> str:
        return f"run/{self.run}"

    @property
    def natural_id(self) -> str:
        return self.id_for(self.run, self.inputs, self.method)


class CalibrationComputed(Derived):
    TYPE = "calibration.computed"
    STAGE = "result"
    calibration: Name
    result: Calibration

    @property
    def subject(self) -> str:
        return f"calibration/{self.calibration}"

    @property
    def natural_id(self) -> str:
        return self.id_for(self.calibration, self.inputs, self.method)


RUN_RESULT_IDS = (f"{PlateauStabilized.STAGE}:", f"{ZeroPowerComputed.STAGE}:")  # how they begin
