"""Drivers for bridges. They are tested against simulated instruments only, not on hardware."""

import contextlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from calrec.base.errors import CalrecError


class BadReply(Exception):
    """This reading is lost; the next may be fine."""


class BridgeDriver(ABC):
    def __init__(self, instrument: Any) -> None:
        self._instrument = instrument

    def start(self) -> None:  # noqa: B027
        """Take control."""

    def stop(self) -> None:  # noqa: B027
        """Give it back."""

    @abstractmethod
    def read(self, current_ma: float) -> float:
        """One ratio at that current."""

    @contextlib.contextmanager
    def _talking(self) -> Iterator[Any]:
        from pyvisa.errors import Error

        try:
            yield self._instrument
        except (Error, OSError) as error:
            # A late reply would otherwise be taken for the next one, perhaps at another current.
            with contextlib.suppress(Error, OSError, NotImplementedError):
                self._instrument.clear()
            raise BadReply(f"no reply ({error})") from None

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        with self._talking() as instrument:
            instrument.write(command)
            reply = instrument.read_raw().decode("latin-1").strip("\0 \r\n")
        if found := re.fullmatch(pattern, reply):
            return found
        raise BadReply(f"a garbled reply, {reply[:60]!r}")


class MicroK(BridgeDriver):
    """Isotech microK; commands from its manual, issue 1.04, section 10.2."""

    def __init__(self, instrument: Any, channel: int, reference: int, range_ohm: float) -> None:
        super().__init__(instrument)
        self._command = f"MEAS:RAT{channel}:REF{reference}? {range_ohm:g},"

    def read(self, current_ma: float) -> float:
        reply = self._ask(f"{self._command}{current_ma:g}", r"[-+]?\d\.\d{6,}E[-+]\d{2,3}")
        return _possible(float(reply[0]))


class F18(BridgeDriver):
    """ASL F18; commands as in a public driver that follows its manual."""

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
        return _possible(float(ratio))


def _possible(ratio: float) -> float:
    if not 1e-5 < ratio < 1e3:
        raise BadReply(
            f"a ratio of {ratio:g}: the sensor looks {'open' if ratio > 1 else 'shorted'}"
        )
    return ratio


@contextlib.contextmanager
def visa_instrument(resource: str, timeout_s: float) -> Iterator[Any]:
    try:
        import pyvisa
    except ImportError:
        raise CalrecError('Driving a bridge needs PyVISA: pip install ".[visa]"') from None
    try:
        manager = pyvisa.ResourceManager()
        # PyVISA's serial default is the microK's: 9600 baud, 8N1.
        instrument = manager.open_resource(
            resource, read_termination="\r\n", write_termination="\r\n", timeout=1000 * timeout_s
        )
    except Exception as error:  # pyvisa-py raises a plain Exception for a refused connection
        raise CalrecError(f"Cannot open {resource}: {error}") from None
    with contextlib.closing(manager):
        yield instrument
