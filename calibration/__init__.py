"""Procedures that measure a bench through the device protocols."""
