"""Checks a bench from the installation to the light on the camera."""
