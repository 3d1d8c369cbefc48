"""Imports slmsuite quietly."""

import importlib
import warnings
from types import ModuleType

from drivers.errors import DeviceError, detail_of
from drivers.opencv_import import importing_opencv


def import_hardware_module(name: str) -> ModuleType:
    """A module under `slmsuite.hardware`, with slmsuite's log taken off standard output."""
    with warnings.catch_warnings(), importing_opencv():
        # It warns of a missing SDK on import; the driver says so with a remedy instead.
        warnings.simplefilter("ignore")
        try:
            importlib.import_module("slmsuite").configure_logging(None)
            return importlib.import_module(f"slmsuite.hardware.{name}")
        except ImportError as error:
            raise DeviceError(
                "This driver needs the packages slmsuite and OpenCV, which this Python cannot "
                f"import ({detail_of(error)}).",
                "Run `pip install slmsuite`. On Linux, OpenCV also needs `sudo apt install libgl1 "
                "libglib2.0-0`.",
            ) from error
