"""Connecting a driver to its instrument through PyVISA."""

import contextlib
from collections.abc import Iterator

from calrec.base.errors import CalrecError
from calrec.capture.driver import BadReply, BridgeDriver, ConnectionLost


@contextlib.contextmanager
def connected(driver: BridgeDriver) -> Iterator[None]:
    """The instrument is under the driver's control, and is given back whatever happens."""
    try:
        import pyvisa
        from pyvisa import constants
    except ImportError:
        raise CalrecError('Driving a bridge needs PyVISA: pip install ".[visa]"') from None
    resource, serial = driver.settings.resource, driver.SERIAL
    with contextlib.ExitStack() as stack:
        try:
            manager = stack.enter_context(contextlib.closing(pyvisa.ResourceManager()))
            instrument = manager.open_resource(resource)
            if not isinstance(instrument, pyvisa.resources.MessageBasedResource):
                raise ValueError("give a VISA name, such as ASRL3::INSTR or GPIB0::4::INSTR.")
            instrument.timeout = 1000 * driver.settings.timeout_s
            instrument.read_termination = instrument.write_termination = driver.LINE_END
            if isinstance(instrument, pyvisa.resources.SerialInstrument):
                instrument.baud_rate = serial.baud_rate
                instrument.data_bits = serial.data_bits
                instrument.parity = constants.Parity[serial.parity]
                instrument.stop_bits = constants.StopBits(10 * serial.stop_bits)
                instrument.flow_control = constants.ControlFlow[serial.flow_control]
        except Exception as error:  # pyvisa-py raises a plain Exception for a refused connection
            raise CalrecError(f"Cannot open {resource}: {error}") from None
        driver.instrument = instrument
        stack.callback(_give_back, driver)
        try:
            driver.start()
        except BadReply as why:
            raise CalrecError(f"{resource} gives {why}.") from None
        yield


def _give_back(driver: BridgeDriver) -> None:
    with contextlib.suppress(BadReply, ConnectionLost):
        driver.stop()
