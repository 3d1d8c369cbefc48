"""What the controller is handed from the layers above it, which it cannot import."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from labtm.config import Config
from labtm.devices.rig import Rig
from labtm.parameters.calibration import Calibration

Recalibration = Callable[[Rig, Config, Calibration | None, bool], Calibration]
"""Measures the reference again, or with its last argument true also the analyser.

It needs no operator, and raises `DeviceError` if it fails. See
`calibration.job.recalibrate_reference`.
"""


class Monitor(Protocol):
    """A live view for the person at the table, such as `calibration.alignment.AlignmentMonitor`."""

    def read(self) -> object:
        """Take frames, and return what they show."""


class CalibrationProcedure(Protocol):
    """Measures a calibration and saves it to `path`, as `calibration.job.CalibrationJob` does."""

    path: Path

    def measure(self, rig: Rig, config: Config, previous: Calibration | None) -> Calibration | None:
        """The new calibration; None if a step failed or the operator cancelled."""

    def save(self) -> None:
        """Write what was measured."""
