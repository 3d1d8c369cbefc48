"""Checks a bench from the installation to the light on the camera."""

from labtm.doctor.examination import examine
from labtm.doctor.findings import Finding, Status

__all__ = ["Finding", "Status", "examine"]
