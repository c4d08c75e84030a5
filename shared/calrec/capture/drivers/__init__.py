"""One module for each model of bridge. They have met simulated instruments only, no hardware."""

import importlib
import pkgutil

from calrec.capture.driver import BridgeDriver


def all_drivers() -> dict[str, type[BridgeDriver]]:
    """By model name. A driver registers itself when its module is imported."""
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return dict(BridgeDriver.REGISTERED)
