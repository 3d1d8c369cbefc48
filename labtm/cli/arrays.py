"""Writes a command's array in the format that the file's suffix names."""

from labtm.files.array_output import save_array

__all__ = ["save_array"]
