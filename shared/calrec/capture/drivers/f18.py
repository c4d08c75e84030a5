"""The ASL F18. Its commands are as in a public driver that follows its manual."""

from calrec.base.errors import CalrecError
from calrec.capture.driver import BadReply, BridgeDriver, possible_ratio


class F18(BridgeDriver, model="f18"):
    CURRENTS_MA = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)
    _current_ma: float | None = None

    def start(self) -> None:
        with self._talking() as instrument:
            instrument.write("ONL")
            instrument.write("AU")

    def stop(self) -> None:
        with self._talking() as instrument:
            instrument.write("OFL")

    def read(self, current_ma: float) -> float:
        if current_ma != self._current_ma:
            codes = {
                code + extra: ma * factor
                for code, ma in enumerate(self.CURRENTS_MA)
                for extra, factor in ((0, 1), (10, 2**0.5))
            }
            code = min(codes, key=lambda code: abs(codes[code] - current_ma))
            if abs(codes[code] / current_ma - 1) > 1e-4:
                raise CalrecError(f"The F18 has no current of {current_ma:g} mA.")
            with self._talking() as instrument:
                instrument.write(f"C{code}")
            self._current_ma = current_ma
        ratio, state = self._ask("?", r"([-+]?\d\.\d{6,}) ?([BLHE])").groups()
        if state != "B":
            raise BadReply(
                {"L": "unbalanced, low", "H": "unbalanced, high", "E": "an error"}[state]
            )
        return possible_ratio(float(ratio))
