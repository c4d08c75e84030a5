"""What every bridge's driver has in common. The drivers themselves are in drivers/."""

import contextlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from calrec.base.errors import CalrecError


class BadReply(Exception):
    """This reading is lost; the next may be fine."""


@dataclass(frozen=True)
class BridgeSettings:
    """How a bridge is reached and wired. A driver uses those that its model has."""

    resource: str  # its VISA name
    timeout_s: float
    channel: int = 1  # the thermometer's
    reference_channel: int = 2  # the standard resistor's
    range_ohm: float = 100


class BridgeDriver(ABC):
    """`class F18(BridgeDriver, model="f18")` makes it a choice of `calrec capture bridge`."""

    REGISTERED: ClassVar[dict[str, type["BridgeDriver"]]] = {}

    def __init_subclass__(cls, model: str) -> None:
        if model in cls.REGISTERED:
            raise TypeError(f"Two drivers are for the model {model!r}.")
        cls.REGISTERED[model] = cls

    def __init__(self, instrument: Any, settings: BridgeSettings) -> None:
        self._instrument, self._settings = instrument, settings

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


def possible_ratio(ratio: float) -> float:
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
