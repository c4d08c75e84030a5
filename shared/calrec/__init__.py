"""System of record for ITS-90 calibrations of platinum resistance thermometers."""
