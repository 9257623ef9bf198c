"""Fits to the scans of a calibration."""
