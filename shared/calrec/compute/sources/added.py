"""The sources that only some methods count, by the name of their parameter in `uncertainty`."""

from collections.abc import Callable

from calrec.compute.sources import readout, standards, thermometer
from calrec.compute.sources.evidence import Evidence

# In the order in which they are applied.
SOURCES: dict[str, Callable[[Evidence], None]] = {
    "resistor_drift": standards.resistor_drift,
    "reference_drift": standards.reference_drift,
    "comparison": standards.comparison,
    "rtpw_change": thermometer.rtpw_change,
    "self_heating": thermometer.self_heating,
    "prediction": thermometer.prediction,
}


def add_sources(evidence: Evidence) -> None:
    for entry in evidence.entries.values():
        readout.readout_certificate(entry)
    thermometer.repeats(evidence)  # It finds none where only the latest visit counts.
    for name, source in SOURCES.items():
        if getattr(evidence.method.uncertainty, name):
            source(evidence)
    thermometer.nitrogen(evidence)  # It finds none unless the fit takes such a point.
