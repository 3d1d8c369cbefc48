"""Thorlabs shutters and rotation mounts on serial ports."""
