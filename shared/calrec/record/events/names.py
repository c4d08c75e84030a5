"""The event types that the store and its followers treat apart from the rest."""

READINGS = "reading.captured"
# Followers of the record get these without their data, and fetch what they need by id.
BULKY = ("plateau.stabilized", "zero_power.computed", "calibration.computed", "file.kept")
