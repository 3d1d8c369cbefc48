"""Procedures that measure a bench through the device protocols and produce a calibration."""
