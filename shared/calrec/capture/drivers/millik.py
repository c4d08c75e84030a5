"""The Isotech milliK, which gives ohms. Its commands are as in two public drivers."""

from calrec.base.errors import CalrecError
from calrec.capture.clock import Clock
from calrec.capture.driver import BadReply, BridgeDriver, BridgeSettings

_RANGES_OHM = (115, 460)
_CHANNELS = {1, 2, *(10 * scanner + place for scanner in range(1, 5) for place in range(8))}
_SHORTED_OHM = 1e-3
_NUMBER = r"[-+]?\d+\.(\d{3,}|\d+[Ee][-+]\d{2,3})"


class MilliK(BridgeDriver, model="millik"):
    QUANTITY = "resistance_ohm"
    CURRENTS_MA = (1,)
    LINE_END = "\r"

    def __init__(self, settings: BridgeSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        if settings.channel not in _CHANNELS:
            raise CalrecError(
                f"The millik has no channel {settings.channel} for a resistance. --channel takes "
                "1, 2, or a scanner's 10 to 17, 20 to 27, 30 to 37 or 40 to 47."
            )
        if not 0 < settings.range_ohm <= _RANGES_OHM[-1]:
            raise CalrecError(
                f"The millik has no range for {settings.range_ohm:g} Ω. Give --range 115 or 460."
            )
        self._range_ohm = min(ohm for ohm in _RANGES_OHM if ohm >= settings.range_ohm)
        self._trust_next = False

    def start(self) -> None:
        self.write("MILLIK:REMOTE")

    def stop(self) -> None:
        self.write("MILLIK:LOCAL")

    def set_current(self, current_ma: float) -> None:
        self._trust_next = False

    def read(self, current_ma: float) -> float:
        _, root_2 = self.find_current(current_ma)
        command = (
            f"SENSE:CHANNEL {self.settings.channel};SENSE:FUNCTION RESISTANCE;"
            f"SENSE:RESISTANCE:RANGE {self._range_ohm};SENSE:RESISTANCE:WIRES 4;"
            f"SENSE:CURRENT {'ROOT2' if root_2 else 'NORMAL'};READ?"
        )
        # The first reply at a current may have been converted before the change. The first after
        # a fault may be the tail of a number, which is a number too.
        trusted, self._trust_next = self._trust_next, False
        if not trusted:
            self.ask(command, _NUMBER)
        ohm = float(self.ask(command, _NUMBER)[0])
        self._trust_next = True
        if ohm < _SHORTED_OHM:
            raise BadReply(f"{ohm:g} Ω: the sensor looks shorted")
        if ohm > self._range_ohm:
            raise BadReply(f"{ohm:g} Ω: the sensor is open, or beyond --range {self._range_ohm}")
        return ohm
