"""Thorlabs' shutters and rotation mounts on serial ports, and its polarization camera."""
