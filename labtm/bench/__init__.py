"""Turns devices and a calibration into "send these coefficients, get that field"."""
