"""The quality checks on a calibration."""
