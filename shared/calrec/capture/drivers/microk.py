"""The Isotech microK. Its commands are from its manual, issue 1.04, section 10.2."""

from calrec.capture.driver import BridgeDriver, possible_ratio


class MicroK(BridgeDriver, model="microk"):
    def read(self, current_ma: float) -> float:
        settings = self.settings
        channels = f"RAT{settings.channel}:REF{settings.reference_channel}"
        command = f"MEAS:{channels}? {settings.range_ohm:g},{current_ma:g}"
        return possible_ratio(float(self.ask(command, r"[-+]?\d\.\d{6,}E[-+]\d{2,3}")[0]))
