"""The command line: the only place that knows every layer."""

from labtm.cli.app import main

__all__ = ["main"]
