"""Decodes a recording's raw frames again, with another calibration or other settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers import Roi
from labtm.arrays import Complex, Counts
from labtm.bench.calibration import Calibration, load_calibration, parameters_for
from labtm.bench.frame_processor import FrameProcessor
from labtm.bench.parameters import BenchParameters
from labtm.channel import Flag, Reading
from labtm.config import Config, with_settings
from labtm.errors import InputError
from labtm.estimation.factory import make_objective
from labtm.loop import BEAMS
from labtm.optics.modes import unit_vector
from labtm.recording.reader import Recording
from labtm.replay.following import RecordedStep

_LARGEST_SHIFT = 0.15  # of the window's width


class Redecoder:
    """Takes every frame through an `FrameProcessor` in the order it was exposed.

    `data` starts as the recording's labelled arrays, and takes the new figures row by row.
    """

    def __init__(self, recording: Recording, settings: Mapping[str, Any]) -> None:
        if "probe/frame" not in recording:
            raise InputError(
                f"{recording.path} holds no raw frames, so it cannot be decoded again.",
                "Replay it without another calibration, camera or fibre. `labtm run --raw-frames` "
                "keeps the frames.",
            )
        self._recording, self._settings = recording, settings
        self._calibration = recording.calibration()
        if "calibration" in settings:
            self._calibration = load_calibration(settings["calibration"])
        self.data = recording.to_xarray(fields=False)
        self.warnings: dict[str, None] = {}
        self._exposure_ms: float | None = None

    def probe(self, recorded_step: RecordedStep) -> Reading:
        """Decode all frames of a step, and return its probe."""
        for config in [recorded_step.config] if recorded_step.fresh else recorded_step.changes:
            self._objective = make_objective(with_settings(config, self._settings))
            if recorded_step.fresh or config.camera.exposure_ms != self._exposure_ms:
                self._use_parameters(config)
        row, plain = recorded_step.row, unit_vector(0, 1)
        if self.data["checked"].values[row]:
            self._vacuum = self._decode("vacuum", row, plain)
        probe = self._decode(
            "probe", row, self._recording.read("probe/launched", row)[: recorded_step.modes]
        )
        shaped = self._decode("shaped", row, self._recording.read("shaped/launched", row))
        scored = {"vacuum": self._vacuum, "shaped": shaped}
        if recorded_step.config.run.gaussian:
            scored["gaussian"] = self._decode("gaussian", row, plain)
        for beam, reading in scored.items():
            for name in ("eta", "delivered", "flag"):
                self.data[name].values[row, BEAMS.index(beam)] = getattr(reading, name)
        usable = shaped.flag == Flag.OK
        self.data["merit"].values[row] = self._objective.merit(shaped) if usable else np.nan
        self.data["probe_flag"].values[row] = probe.flag
        return probe

    def _decode(self, beam: str, row: int, launched: Complex) -> Reading:
        read, processor = self._recording.read, self._processor
        flag, frame_id, time_s = (
            read(f"{beam}/{n}", row).item() for n in ("flag", "frame_id", "time_s")
        )
        if flag == Flag.MISSING:
            return processor.missing(launched, time_s)
        interpret = {"vacuum": processor.check, "probe": processor.probe}.get(beam, processor.score)
        frame = _moved(read(f"{beam}/frame", row), self._recording.window, self._window)
        reading = interpret(launched, frame, frame_id, time_s)
        self._warn(*reading.warnings)
        return reading

    def _use_parameters(self, recorded: Config) -> None:
        self._exposure_ms = recorded.camera.exposure_ms
        config, old = with_settings(recorded, self._settings), self._recording.window
        if self._calibration is not None:
            self._warn(*self._calibration.check(config, self._recording.devices))
        then = self._parameters(recorded, self._recording.calibration())
        parameters = self._parameters(config, self._calibration).at_exposure(then.exposure_s)
        self._window = parameters.window
        shift = max(abs(parameters.window.x - old.x), abs(parameters.window.y - old.y))
        if shift > _LARGEST_SHIFT * old.width or parameters.window.width != old.width:
            raise InputError(
                f"The frames hold the window {tuple(old)}, too little of the aperture at "
                f"{tuple(parameters.window)}.",
                "Use a calibration made with the beam where it was during the run.",
            )
        if shift:
            self._warn(
                f"The aperture lies {shift} pixels beside the recorded window. Its part outside "
                "the frames is filled in from their edge."
            )
        if parameters.order != then.order:
            self._warn(
                "The holograms were made for the other diffraction order, so the beams that went "
                "out were not those recorded. No decoding mends the estimate; record again."
            )
        self._processor = FrameProcessor(config, parameters)

    def _parameters(self, config: Config, calibration: Calibration | None) -> BenchParameters:
        # Decoding needs no panel's table, and its file may have stayed on the lab's computer.
        config = with_settings(config, {"slm1.phase_table": None, "slm2.phase_table": None})
        x, y, width, height = self._recording.window
        return parameters_for(config, calibration, (2 * y + height, 2 * x + width))

    def _warn(self, *warnings: str) -> None:
        self.warnings |= dict.fromkeys(warnings)


def _moved(frame: Counts, old: Roi, new: Roi) -> Counts:
    """The frame of another window. Where it was not recorded, the nearest 2×2 cell stands in."""
    if new == old:
        return frame
    places = np.arange(old.width)
    rows, columns = (
        np.clip((places + shift) // 2, 0, old.width // 2 - 1) * 2 + places % 2
        for shift in (new.y - old.y, new.x - old.x)
    )
    return np.ascontiguousarray(frame[np.ix_(rows, columns)])
