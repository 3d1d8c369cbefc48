"""The readers of two-dimensional data."""

from labtm.files.corrections import read_correction
from labtm.files.fields import read_field
from labtm.files.frames import read_frame

__all__ = ["read_correction", "read_field", "read_frame"]
